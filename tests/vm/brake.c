// SPDX-License-Identifier: BSD-2-Clause
/*
 * Keeps the guest's CPU busy while a 9p request is with the host.
 *
 * An idle guest's clock leaps to its next timer, again and again. Left idle while it reads the
 * host's files, the guest would spend minutes on starting a program, and timeouts would expire by
 * chance. This runs below every other task, and learns of requests from the 9p tracepoints.
 */
#include <err.h>
#include <linux/perf_event.h>
#include <poll.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "lib/time/nstime.h"

/* A request that a signal interrupts has no response. Only the brake's own CPU time counts. */
#define PATIENCE NS_PER_S

static int open_tracepoint(const char *name)
{
    struct perf_event_attr event = {
        .type = PERF_TYPE_TRACEPOINT,
        .size = sizeof(event),
        .sample_period = 1,
        .wakeup_events = 1,
    };
    char path[128], id[32];

    snprintf(path, sizeof(path), "/tracing/events/9p/%s/id", name);
    FILE *file = fopen(path, "r");
    if (!file || !fgets(id, sizeof(id), file))
        err(1, "%s", path);
    fclose(file);
    event.config = strtoull(id, NULL, 10);

    int fd = syscall(SYS_perf_event_open, &event, -1, 0, -1, 0);
    if (fd < 0)
        err(1, "cannot watch %s", name);
    return fd;
}

static int64_t count(int tracepoint)
{
    int64_t value;

    if (read(tracepoint, &value, sizeof(value)) != sizeof(value))
        err(1, "cannot read a tracepoint");
    return value;
}

/* Responses first, so that being preempted between the two cannot make it too low. */
static int64_t unanswered(int requests, int responses)
{
    int64_t answered = count(responses);

    return count(requests) - answered;
}

int main(void)
{
    int requests = open_tracepoint("9p_client_req"), responses = open_tracepoint("9p_client_res");
    struct pollfd events[] = {{requests, POLLIN}, {responses, POLLIN}};
    int64_t abandoned = 0, waiting;

    if (daemon(1, 1) < 0 || sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){0}) < 0)
        err(1, "cannot go into the background");
    /* Only a mapped event wakes poll(). A read-only ring overwrites itself, so it never fills. */
    for (int i = 0; i < 2; i++)
        if (mmap(NULL, 2 * (size_t)getpagesize(), PROT_READ, MAP_SHARED, events[i].fd, 0) ==
            MAP_FAILED)
            err(1, "cannot map a tracepoint");

    /* A response that comes after all lowers the count of abandoned requests again. */
    while (poll(events, 2, -1) > 0) {
        ns_t give_up = ns_clock(CLOCK_THREAD_CPUTIME_ID) + PATIENCE;

        do
            waiting = unanswered(requests, responses);
        while (waiting > abandoned && ns_clock(CLOCK_THREAD_CPUTIME_ID) < give_up);
        abandoned = waiting;
    }
    return 1;
}
