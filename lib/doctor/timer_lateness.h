// SPDX-License-Identifier: BSD-2-Clause
/* How late this host's timers wake a thread that is scheduled as the agent's hold thread is. */
#pragma once

#include <stdbool.h>

#include "lib/error.h"
#include "lib/time/samples.h"

#define TIMER_LATENESS_TICK NS_PER_MS

struct timer_lateness {
    bool realtime; /* the thread was granted SCHED_FIFO */
    ns_t p50, p99, p999, max;
};

/* Refuses a duration that gives too few samples, or too many to keep. */
int timer_lateness_check_duration(ns_t duration, struct error *err);

/* Brief work to do after a wake-up. Returning false ends the measurement early. */
typedef bool timer_lateness_tick(void *context);

/*
 * Wakes the calling thread every TIMER_LATENESS_TICK. A stall counts against every tick that falls
 * in it, as it would against every packet. `tick` may be NULL.
 */
sample_list timer_lateness_sample(size_t wanted, timer_lateness_tick *tick, void *context);

/* Makes the calling thread real-time if it may, and sums up such samples. */
struct timer_lateness timer_lateness_measure(ns_t duration, timer_lateness_tick *tick,
                                             void *context);

/* The `processing` time for a host that is this late: with headroom, and rounded up. */
ns_t timer_lateness_allowance(ns_t lateness);
