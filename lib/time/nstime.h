// SPDX-License-Identifier: BSD-2-Clause
/* Time, in signed nanoseconds. */
#pragma once

#include <errno.h>
#include <stdint.h>
#include <time.h>

typedef int64_t ns_t;

#define NS_PER_US INT64_C(1000)
#define NS_PER_MS INT64_C(1000000)
#define NS_PER_S INT64_C(1000000000)
#define NS_NEVER INT64_MAX

static inline ns_t ns_from_timespec(struct timespec time)
{
    return time.tv_sec * NS_PER_S + time.tv_nsec;
}

/* The time must not be negative. */
static inline struct timespec ns_to_timespec(ns_t time)
{
    return (struct timespec){.tv_sec = time / NS_PER_S, .tv_nsec = time % NS_PER_S};
}

static inline ns_t ns_clock(clockid_t clock)
{
    struct timespec time;

    clock_gettime(clock, &time);
    return ns_from_timespec(time);
}

static inline ns_t ns_now(void)
{
    return ns_clock(CLOCK_MONOTONIC);
}

/* Until that time of ns_now(), whatever signals come. */
static inline void ns_sleep_until(ns_t deadline)
{
    struct timespec time = ns_to_timespec(deadline);

    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL) == EINTR)
        continue;
}
