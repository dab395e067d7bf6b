// SPDX-License-Identifier: BSD-2-Clause
#include "lib/os/interrupt.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/signalfd.h>

#include "lib/alloc.h"

static atomic_int noted;

static void note(int signal)
{
    noted = signal;
}

void interrupt_defer(void)
{
    static const int signals[] = {SIGINT, SIGTERM, SIGQUIT, SIGHUP, SIGPIPE};
    struct sigaction action = {.sa_handler = note, .sa_flags = SA_RESTART}, before;

    for (size_t i = 0; i < ARRAY_SIZE(signals); i++) {
        sigaction(signals[i], &action, &before);
        /* That is what nohup asks for. */
        if (signals[i] == SIGHUP && before.sa_handler == SIG_IGN)
            sigaction(SIGHUP, &before, NULL);
    }
}

bool interrupt_pending(void)
{
    return noted != 0;
}

int interrupt_check(struct error *err)
{
    if (!noted)
        return 0;
    error_host(err, "interrupted");
    return -EINTR;
}

void interrupt_deliver(void)
{
    if (!noted)
        return;
    fflush(stdout);
    signal(noted, SIG_DFL);
    raise(noted);
}

int interrupt_descriptor(struct error *err)
{
    sigset_t stop;

    signal(SIGXFSZ, SIG_IGN);
    signal(SIGPIPE, SIG_IGN);
    sigemptyset(&stop);
    sigaddset(&stop, SIGINT);
    sigaddset(&stop, SIGTERM);
    sigprocmask(SIG_BLOCK, &stop, NULL);

    int fd = signalfd(-1, &stop, SFD_CLOEXEC);

    return fd < 0 ? error_errno(err, errno, "cannot wait for signals") : fd;
}
