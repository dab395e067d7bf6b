// SPDX-License-Identifier: BSD-2-Clause
#include "lib/net/netns.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <sys/socket.h>

#include "lib/log.h"
#include "lib/net/rtnl.h"

static int open_current(void)
{
    int fd = open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC);

    return fd < 0 ? -errno : fd;
}

int netns_visit(int netns)
{
    AUTO_CLOSE int home = open_current();

    if (home >= 0 && setns(netns, CLONE_NEWNET) < 0)
        return -errno;
    return TAKE(home, -1);
}

void netns_return(const int *home)
{
    if (*home < 0)
        return;
    /* Carrying on in the wrong namespace would configure the wrong network. */
    if (setns(*home, CLONE_NEWNET) < 0) {
        log_error("cannot return to the original network namespace");
        exit(STATUS_HOST);
    }
    close(*home);
}

int netns_create(void)
{
    NETNS_VISIT int home = open_current();

    if (home < 0)
        return home;
    return unshare(CLONE_NEWNET) < 0 ? -errno : open_current();
}

int netns_rtnl(int netns, struct rtnl **out, struct error *err)
{
    NETNS_VISIT int home = netns_visit(netns);

    if (home < 0)
        return error_errno(err, home, "cannot enter a network namespace");
    return rtnl_open(out, err);
}
