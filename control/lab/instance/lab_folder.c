// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/instance/lab_folder.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mount.h>
#include <sys/pidfd.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "lib/index.h"
#include "lib/log.h"
#include "lib/net/netns.h"
#include "lib/os/descriptors.h"
#include "lib/os/folder.h"
#include "lib/time/nstime.h"
#include "lib/vec.h"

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

char *lab_node_path(const char *name, uint32_t node, const char *kind)
{
    if (node == LAB_WIRE)
        return lab_path(name, LAB_NODES "/wire.%s", kind);
    return lab_path(name, LAB_NODES "/%u.%s", node + 1, kind);
}

char *lab_agent_address(const char *name, uint32_t node)
{
    AUTO_FREE char *path = lab_node_path(name, node, "sock");

    return xasprintf("unix:%s", path);
}

int lab_folder_cannot_open(const char *name, int code, struct error *err)
{
    return error_errno(err, code, "cannot open lab '%s'%s", or_default(name),
                       code == -EACCES ? ", which needs root" : "");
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

int lab_folder_claim(const char *name, struct error *err)
{
    AUTO_FREE char *nodes = lab_path(name, LAB_NODES);
    int owner = -ENOENT;

    name = or_default(name);
    lab_folder_remove_abandoned(false);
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

        lab_folder_release(name, owner, err);
        return error_errno(err, code, "cannot mount a tmpfs on %s", nodes);
    }
    return owner;
}

int lab_folder_keep(const char *name, struct error *err)
{
    AUTO_FREE char *path = lab_path(name, KEPT_FILE);

    return mknod(path, S_IFREG | 0600, 0) < 0 ? error_errno(err, errno, "cannot make %s", path) : 0;
}

int lab_folder_add_namespace(const char *path, struct error *err)
{
    AUTO_CLOSE int netns = netns_create();

    if (netns < 0)
        return error_errno(err, netns, "cannot make a network namespace");

    AUTO_FREE char *source = xasprintf("/proc/self/fd/%d", netns);

    if (mknod(path, S_IFREG | 0600, 0) < 0 || mount(source, path, "none", MS_BIND, NULL) < 0)
        return error_errno(err, errno, "cannot mount a network namespace on %s", path);
    return TAKE(netns, -1);
}

#define GRACE (1 * NS_PER_S)
#define KILL_PATIENCE (5 * NS_PER_S)
#define INIT_PATIENCE (2500 * NS_PER_MS)
/* A process may fork while it is being ended, so the search repeats until it finds nobody. */
#define MAX_ROUNDS 8

typedef VEC(int) pidfd_list;

/* While a namespace is mounted, no other can have its inode number. */
static void find_namespaces(const char *folder, struct index *inodes)
{
    DIR *files = opendir(folder);
    struct stat own, status;

    if (!files)
        return;
    if (stat("/proc/self/ns/net", &own) == 0)
        for (struct dirent *file; (file = readdir(files));)
            if (fstatat(dirfd(files), file->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
                status.st_dev == own.st_dev)
                index_put(inodes, status.st_ino, 0);
    closedir(files);
}

static bool is_inside(pid_t pid, const struct index *inodes)
{
    char path[40];
    struct stat status;

    snprintf(path, sizeof(path), "/proc/%d/ns/net", pid);
    return stat(path, &status) == 0 && index_get(inodes, status.st_ino) != NO_INDEX;
}

/* Returns how many it found. */
static size_t signal_all(const struct index *inodes, int signal, pidfd_list *signalled)
{
    DIR *processes = opendir("/proc");
    size_t found = 0;

    if (!processes)
        return 0;
    for (struct dirent *entry; (entry = readdir(processes));) {
        pid_t pid = strtol(entry->d_name, NULL, 10);

        if (pid <= 0 || pid == getpid() || !is_inside(pid, inodes))
            continue;
        found++;

        AUTO_CLOSE int pidfd = pidfd_open(pid, 0);

        /* Asked again with the process pinned, in case its id has just been reused. */
        if (pidfd >= 0 && is_inside(pid, inodes) && pidfd_send_signal(pidfd, signal, NULL, 0) == 0)
            vec_push(signalled, TAKE(pidfd, -1));
    }
    closedir(processes);
    return found;
}

static void await_exits(const pidfd_list *pidfds, ns_t limit)
{
    vec_each (pidfd, pidfds) {
        ns_t left = limit - ns_now();

        poll(&(struct pollfd){*pidfd, POLLIN}, 1, left > 0 ? left / NS_PER_MS : 0);
    }
}

static void collect(const pidfd_list *pidfds, ns_t limit)
{
    vec_each (pidfd, pidfds) {
        waitid(P_PIDFD, *pidfd, &(siginfo_t){0}, WEXITED | WNOHANG);
        while (pidfd_send_signal(*pidfd, 0, NULL, 0) == 0 && ns_now() < limit)
            usleep(5000);
        close(*pidfd);
    }
}

/* Ends every other process in a namespace that is mounted in the folder: SIGTERM, then SIGKILL. */
static int end_processes(const char *folder, bool until_gone, struct error *err)
{
    struct index inodes = {0};
    pidfd_list pidfds = {0};
    size_t found = 1;

    descriptors_allow_many();
    find_namespaces(folder, &inodes);
    for (int round = 0; round < MAX_ROUNDS && found; round++) {
        found = signal_all(&inodes, round ? SIGKILL : SIGTERM, &pidfds);
        await_exits(&pidfds, ns_now() + (round ? KILL_PATIENCE : GRACE));
    }
    collect(&pidfds, until_gone ? ns_now() + INIT_PATIENCE : 0);
    vec_free(&pidfds);
    index_free(&inodes);
    return found ? error_host(err, "%zu of the lab's processes will not end", found) : 0;
}

static void remove_empty_parents(void)
{
    AUTO_CLOSE int labs = lock_folder(AT_FDCWD, LABS_FOLDER, LOCK_EX);

    if (rmdir(LABS_FOLDER) == 0)
        rmdir(RUN_FOLDER);
}

static int remove_lab(const char *name, int owner, bool until_gone, struct error *err)
{
    AUTO_FREE char *folder = xasprintf(LABS_FOLDER "/%s", or_default(name));
    AUTO_FREE char *nodes = lab_path(name, LAB_NODES);

    /* From here on, a removal that is itself killed leaves a lab that the next one finishes. */
    unlinkat(owner, KEPT_FILE, 0);

    int code = end_processes(nodes, until_gone, err);

    if (!code && umount2(nodes, MNT_DETACH | UMOUNT_NOFOLLOW) && errno != EINVAL && errno != ENOENT)
        code = error_errno(err, errno, "cannot unmount %s", nodes);
    code = code ?: folder_remove(folder, err);
    close(owner);
    remove_empty_parents();
    return code;
}

int lab_folder_release(const char *name, int owner, struct error *err)
{
    return remove_lab(name, owner, false, err);
}

int lab_folder_remove(const char *name, bool until_gone, struct error *err)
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
        return lab_folder_cannot_open(name, owner, err);

    int code = remove_lab(name, owner, until_gone, err);

    return code ? code : 1;
}

size_t lab_folder_remove_abandoned(bool until_gone)
{
    size_t removed = 0;
    name_list names = {0};
    struct error err;

    lab_folder_list(&names);
    vec_each (name, &names) {
        int owner = take_over(*name);

        if (owner >= 0 && faccessat(owner, KEPT_FILE, F_OK, 0) == 0)
            close(owner);
        else if (owner >= 0 && remove_lab(*name, owner, until_gone, &err) < 0)
            log_warning("%s", err.text);
        else
            removed += owner >= 0;
    }
    name_list_free(&names);
    return removed;
}

void lab_folder_list(name_list *names)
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
