// SPDX-License-Identifier: BSD-2-Clause
/*
 * Meeting a deadline more precisely than a timer does: sleep until a little before it, and spin
 * for the rest. The pacer learns how late this thread's timers are, and rations its spinning.
 *
 *     pacer_sleep(&pacer, fds, count, pacer_wake_time(&pacer, deadline));
 *     if (ns_now() >= pacer_wake_time(&pacer, deadline))
 *         pacer_spin(&pacer, deadline);
 *
 * All times are CLOCK_MONOTONIC.
 */
#pragma once

#include <poll.h>
#include <stdbool.h>

#include "lib/time/nstime.h"

#define PACER_MAX_LEAD (250 * NS_PER_US)

/* Zero it and set the first three. */
struct pacer {
    unsigned spin_percent; /* the share of one core that spinning may use */
    bool cautious;         /* spends what is spare of that share on the latest wake-ups too */
    bool polite;           /* gives way to other threads up to the very deadline */
    ns_t lead;             /* nine wake-ups in ten are less late than this */
    ns_t debt;             /* time spun and not yet earned */
    ns_t settled_at;
    ns_t wakes_paid_until;
};

/* Gives the calling thread exact timers and SCHED_FIFO. Returns a negative errno if refused. */
int pacer_make_realtime(void);

/* How early it wakes at present: by the lead, twice that if cautious, or 0 with no ration left. */
ns_t pacer_head_start(const struct pacer *pacer);

/* The deadline less the head start. */
ns_t pacer_wake_time(const struct pacer *pacer, ns_t deadline);

/* Sleeps until a time, which may be NS_NEVER. Returns true if a descriptor is ready first. */
bool pacer_sleep(struct pacer *pacer, struct pollfd *fds, nfds_t count, ns_t until);

/* Spins until the deadline, giving way to other real-time threads. Returns the time. */
ns_t pacer_spin(struct pacer *pacer, ns_t deadline);

/*
 * Wake-ups are dear, so past a burst they are kept `interval` apart. Counts one, and returns false
 * if the thread should sleep for the interval instead, whatever is due.
 */
bool pacer_may_wake(struct pacer *pacer, ns_t now, ns_t interval);

/* Moves an estimate one step towards a percentile of the samples, and returns it. */
ns_t pacer_track(ns_t estimate, ns_t sample, unsigned percentile);
