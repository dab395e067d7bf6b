// SPDX-License-Identifier: BSD-2-Clause
#include "lib/os/folder.h"

#include <errno.h>
#include <ftw.h>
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

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

int folder_remove(const char *path, struct error *err)
{
    if (access(path, F_OK) < 0 && errno == ENOENT)
        return 0;
    if (nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS | FTW_MOUNT) < 0)
        return error_errno(err, errno, "cannot remove %s", path);
    return 0;
}
