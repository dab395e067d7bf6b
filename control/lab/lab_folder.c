// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/lab_folder.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "control/lab/evict.h"
#include "lib/log.h"
#include "lib/net/netns.h"

#define RUN_FOLDER "/run/glbf"
#define LABS_FOLDER RUN_FOLDER "/lab"
#define KEPT_FILE "kept"
/* Leaves room for a socket's name in the 107 bytes of its path. */
#define MAX_NAME 64
/* How long an owner that is already tearing its lab down gets to finish. */
#define OWNER_PATIENCE (5 * NS_PER_S)

static const char *or_default(const char *name)
{
    return name ? name : LAB_DEFAULT_NAME;
}

int lab_check_name(const char *name, struct error *err)
{
    name = or_default(name);

    bool valid = *name && *name != '.' && strlen(name) <= MAX_NAME;

    for (const unsigned char *c = (const void *)name; *c; c++)
        valid &= isascii(*c) && (isalnum(*c) || strchr("-_.+@", *c));
    if (valid)
        return 0;
    return error_input(err, "a lab cannot be called '%s': expected 1 to %d letters, digits %s",
                       name, MAX_NAME, "and '-_.+@', with no leading '.'");
}

char *lab_path(const char *name, const char *format, ...)
{
    char file[NAME_MAX];
    va_list args;

    va_start(args, format);
    vsnprintf(file, sizeof(file), format, args);
    va_end(args);
    return xasprintf(LABS_FOLDER "/%s/%s", or_default(name), file);
}

char *lab_controller_address(const char *name)
{
    AUTO_FREE char *path = lab_path(name, "controller.sock");

    return xasprintf("unix:%s", path);
}

static int lock_folder(int parent, const char *path, int how)
{
    AUTO_CLOSE int fd = openat(parent, path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    struct stat status;

    if (fd < 0 || TEMP_FAILURE_RETRY(flock(fd, how)) < 0 || fstat(fd, &status) < 0)
        return -errno;
    /* Whoever held the lock may have removed the folder. */
    return status.st_nlink ? TAKE(fd, -1) : -ENOENT;
}

/* The lock on all labs keeps a new folder from looking abandoned before its owner has locked it. */
static int take_over(const char *name)
{
    AUTO_CLOSE int labs = lock_folder(AT_FDCWD, LABS_FOLDER, LOCK_EX);

    return labs < 0 ? labs : lock_folder(labs, or_default(name), LOCK_EX | LOCK_NB);
}

static int make_folder(const char *name)
{
    if ((mkdir(RUN_FOLDER, 0755) < 0 && errno != EEXIST) ||
        (mkdir(LABS_FOLDER, 0755) < 0 && errno != EEXIST))
        return -errno;

    AUTO_CLOSE int labs = lock_folder(AT_FDCWD, LABS_FOLDER, LOCK_EX);

    if (labs < 0)
        return labs;
    /* Closed to other users, who could otherwise hold its lock. */
    return mkdirat(labs, name, 0700) < 0 ? -errno : lock_folder(labs, name, LOCK_EX);
}

int home_claim(const char *name, struct error *err)
{
    AUTO_FREE char *nodes = lab_path(name, LAB_NODES);
    int owner = -ENOENT;

    name = or_default(name);
    home_remove_abandoned(false);
    /* The last lab to go removes the folders above it, perhaps just after they were made here. */
    for (int tries = 0; tries < 100 && owner == -ENOENT; tries++)
        owner = make_folder(name);
    if (owner == -EEXIST)
        return error_input(err,
                           "lab '%s' is already up; remove it with 'glbf lab down --name %s', %s",
                           name, name, "or give this one another --name");
    if (owner < 0)
        return error_errno(err, owner, "cannot make " LABS_FOLDER "/%s", name);

    /* A file system of their own lets one unmount release every namespace at once. */
    if (mkdir(nodes, 0700) < 0 || mount("glbf", nodes, "tmpfs", MS_NOSUID | MS_NODEV, "mode=700")) {
        int code = errno;

        home_release(name, owner, err);
        return error_errno(err, code, "cannot mount a tmpfs on %s", nodes);
    }
    return owner;
}

int home_keep(const char *name, struct error *err)
{
    AUTO_FREE char *path = lab_path(name, KEPT_FILE);

    return mknod(path, S_IFREG | 0600, 0) < 0 ? error_errno(err, errno, "cannot make %s", path) : 0;
}

int home_add_namespace(const char *path, struct error *err)
{
    AUTO_CLOSE int netns = netns_create();

    if (netns < 0)
        return error_errno(err, netns, "cannot make a network namespace");

    AUTO_FREE char *source = xasprintf("/proc/self/fd/%d", netns);

    if (mknod(path, S_IFREG | 0600, 0) < 0 || mount(source, path, "none", MS_BIND, NULL) < 0)
        return error_errno(err, errno, "cannot mount a network namespace on %s", path);
    return TAKE(netns, -1);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

static void remove_empty_parents(void)
{
    AUTO_CLOSE int labs = lock_folder(AT_FDCWD, LABS_FOLDER, LOCK_EX);

    if (rmdir(LABS_FOLDER) == 0)
        rmdir(RUN_FOLDER);
}

static int dismantle(const char *name, int owner, bool until_gone, struct error *err)
{
    AUTO_FREE char *folder = xasprintf(LABS_FOLDER "/%s", or_default(name));
    AUTO_FREE char *nodes = lab_path(name, LAB_NODES);

    /* From here on, a removal that is itself killed leaves a lab that the next one finishes. */
    unlinkat(owner, KEPT_FILE, 0);

    int code = evict_processes(nodes, until_gone, err);

    if (!code && umount2(nodes, MNT_DETACH | UMOUNT_NOFOLLOW) && errno != EINVAL && errno != ENOENT)
        code = error_errno(err, errno, "cannot unmount %s", nodes);
    if (!code && nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS | FTW_MOUNT) < 0)
        code = error_errno(err, errno, "cannot remove %s", folder);
    close(owner);
    remove_empty_parents();
    return code;
}

int home_release(const char *name, int owner, struct error *err)
{
    return dismantle(name, owner, false, err);
}

int home_remove(const char *name, bool until_gone, struct error *err)
{
    ns_t limit = ns_now() + OWNER_PATIENCE;
    int owner;

    while ((owner = take_over(name)) == -EWOULDBLOCK && ns_now() < limit)
        usleep(20000);
    if (owner == -ENOENT)
        return 0;
    if (owner == -EWOULDBLOCK)
        return error_host(err, "lab '%s' is in use by a 'glbf lab run' or 'up'; stop that first",
                          or_default(name));
    if (owner < 0)
        return error_errno(err, owner, "cannot open lab '%s'%s", or_default(name),
                           owner == -EACCES ? ", which needs root" : "");

    int code = dismantle(name, owner, until_gone, err);

    return code ? code : 1;
}

size_t home_remove_abandoned(bool until_gone)
{
    size_t removed = 0;
    name_list names = {0};
    struct error err;

    home_list(&names);
    vec_each (name, &names) {
        int owner = take_over(*name);

        if (owner >= 0 && faccessat(owner, KEPT_FILE, F_OK, 0) == 0)
            close(owner);
        else if (owner >= 0 && dismantle(*name, owner, until_gone, &err) < 0)
            log_warning("%s", err.text);
        else
            removed += owner >= 0;
        free(*name);
    }
    vec_free(&names);
    return removed;
}

void home_list(name_list *names)
{
    struct dirent **entries = NULL;
    int count = scandir(LABS_FOLDER, &entries, NULL, alphasort);

    for (int i = 0; i < count; i++) {
        if (entries[i]->d_name[0] != '.')
            vec_push(names, xstrdup(entries[i]->d_name));
        free(entries[i]);
    }
    free(entries);
}
