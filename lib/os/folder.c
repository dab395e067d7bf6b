// SPDX-License-Identifier: BSD-2-Clause
#include "lib/os/folder.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/alloc.h"

int folder_make_parent(const char *file, mode_t mode, struct error *err)
{
    AUTO_FREE char *path = xstrdup(file);

    for (char *slash = strchr(path + (*path == '/'), '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (mkdir(path, mode) < 0 && errno != EEXIST)
            return error_errno(err, errno, "cannot make the folder %s", path);
        *slash = '/';
    }
    return 0;
}

int folder_make(const char *path, mode_t mode, struct error *err)
{
    AUTO_FREE char *inside = xasprintf("%s/", path);

    return folder_make_parent(inside, mode, err);
}
