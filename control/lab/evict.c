// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/evict.h"

#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/pidfd.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "lib/index.h"
#include "lib/os/descriptors.h"
#include "lib/time/nstime.h"
#include "lib/vec.h"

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

int evict_processes(const char *folder, bool until_gone, struct error *err)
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
