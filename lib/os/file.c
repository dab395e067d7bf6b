// SPDX-License-Identifier: BSD-2-Clause
#include "lib/os/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/alloc.h"

static char *follow_links(const char *path)
{
    char *target = realpath(path, NULL);

    return target ? target : xstrdup(path);
}

static int obstacle(const char *path)
{
    AUTO_FREE char *target = follow_links(path);
    struct stat status;
    bool exists = stat(path, &status) == 0;

    if (!exists && (errno != ENOENT || !*path))
        return errno;
    if (exists ? S_ISDIR(status.st_mode) : path[strlen(path) - 1] == '/')
        return EISDIR;
    if (exists && access(path, W_OK) != 0)
        return errno;
    if (exists && !S_ISREG(status.st_mode))
        return 0;
    return access(dirname(target), W_OK | X_OK) == 0 ? 0 : errno;
}

int file_check_writable(const char *path, struct error *err)
{
    int code = obstacle(path);

    return code ? error_input(err, "cannot write %s: %s", path, strerror(code)) : 0;
}

static bool write_all(int fd, const char *data, size_t size)
{
    while (size) {
        ssize_t written = write(fd, data, size);

        if (written < 0 && errno == EINTR)
            continue;
        if (written < 0)
            return false;
        data += written;
        size -= written;
    }
    return true;
}

static mode_t new_file_mode(void)
{
    mode_t mask = umask(0);

    umask(mask);
    return 0666 & ~mask;
}

static int write_and_rename(const char *path, mode_t mode, const void *data, size_t size)
{
    AUTO_FREE char *target = follow_links(path), *folder = xstrdup(target);
    AUTO_FREE char *temporary = xasprintf("%s/.glbf-XXXXXX", dirname(folder));
    AUTO_CLOSE int fd = mkostemp(temporary, O_CLOEXEC);

    if (fd < 0)
        return errno;
    if (write_all(fd, data, size) && fchmod(fd, mode) == 0 && fsync(fd) == 0 &&
        rename(temporary, target) == 0)
        return 0;

    int code = errno;

    unlink(temporary);
    return code;
}

static int write_in_place(const char *path, const void *data, size_t size)
{
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CLOEXEC);

    return fd >= 0 && write_all(fd, data, size) ? 0 : errno;
}

int file_replace(const char *path, const void *data, size_t size, struct error *err)
{
    struct stat status;
    int code = file_check_writable(path, err);

    if (code)
        return code;
    if (stat(path, &status) != 0)
        code = write_and_rename(path, new_file_mode(), data, size);
    else if (S_ISREG(status.st_mode))
        code = write_and_rename(path, status.st_mode & 0777, data, size);
    else
        code = write_in_place(path, data, size);
    return code ? error_errno(err, code, "cannot write %s", path) : 0;
}
