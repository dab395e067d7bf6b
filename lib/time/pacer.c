// SPDX-License-Identifier: BSD-2-Clause
#include "lib/time/pacer.h"

#include <errno.h>
#include <sched.h>
#include <sys/param.h>
#include <sys/prctl.h>

/* Above ordinary work, and below threaded interrupts, which run at 50. */
#define REALTIME_PRIORITY 40
/* The most spinning that can be done at once. */
#define MAX_DEBT (2 * NS_PER_MS)
/*
 * Closer to the deadline than this, another thread's turn would overshoot it. The lead includes
 * such turns, so caution keeps that far off, up to a limit.
 */
#define YIELD_MARGIN (15 * NS_PER_US)
#define MAX_YIELD_MARGIN (50 * NS_PER_US)
#define WAKE_BURST 64

int pacer_make_realtime(void)
{
    struct sched_param parameters = {.sched_priority = REALTIME_PRIORITY};

    prctl(PR_SET_TIMERSLACK, 1UL);
    return sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &parameters) < 0 ? -errno : 0;
}

ns_t pacer_track(ns_t estimate, ns_t sample, unsigned percentile)
{
    /* The steps balance where `percentile` samples in a hundred lie below the estimate. */
    ns_t step = estimate / 8 + 500;

    if (sample > estimate)
        return MIN(sample, estimate + step * percentile / 100);
    return MAX(sample, estimate - step * (100 - percentile) / 100);
}

static void settle(struct pacer *pacer, ns_t now)
{
    ns_t earned = MIN(now - pacer->settled_at, NS_PER_S) * pacer->spin_percent / 100;

    pacer->debt = MAX(0, pacer->debt - earned);
    pacer->settled_at = now;
}

ns_t pacer_head_start(const struct pacer *pacer)
{
    if (!pacer->spin_percent || pacer->debt >= MAX_DEBT)
        return 0;
    if (pacer->cautious && pacer->debt < MAX_DEBT / 2)
        return MIN(2 * pacer->lead, PACER_MAX_LEAD);
    return pacer->lead;
}

ns_t pacer_wake_time(const struct pacer *pacer, ns_t deadline)
{
    return deadline == NS_NEVER ? deadline : deadline - pacer_head_start(pacer);
}

/* The first sample is taken whole, or the first dozen deadlines would be missed. */
static void learn(struct pacer *pacer, ns_t lateness)
{
    ns_t lead = pacer->lead ? pacer_track(pacer->lead, lateness, 90) : lateness;

    pacer->lead = MIN(lead, PACER_MAX_LEAD);
}

bool pacer_sleep(struct pacer *pacer, struct pollfd *fds, nfds_t count, ns_t until)
{
    /* MAX evaluates twice, and a second read of the clock could make the wait negative. */
    ns_t start = ns_now(), wait = MAX(0, until - start);
    struct timespec timeout = ns_to_timespec(wait);
    int ready = ppoll(fds, count, until == NS_NEVER ? NULL : &timeout, NULL);
    ns_t now = ns_now();

    /* Not `ready == 0`: a ring that filled without a wake-up is found ready when the timer ends. */
    if (wait && now >= until)
        learn(pacer, now - until);
    settle(pacer, now);
    return ready > 0;
}

bool pacer_may_wake(struct pacer *pacer, ns_t now, ns_t interval)
{
    ns_t paid_until = MAX(pacer->wakes_paid_until, now - WAKE_BURST * interval) + interval;

    pacer->wakes_paid_until = MIN(paid_until, now);
    return paid_until <= now;
}

ns_t pacer_spin(struct pacer *pacer, ns_t deadline)
{
    ns_t start = ns_now(), now = start;
    ns_t margin = MAX(YIELD_MARGIN, pacer->cautious ? MIN(pacer->lead, MAX_YIELD_MARGIN) : 0);

    while (now < deadline) {
        if (pacer->polite || deadline - now > margin)
            sched_yield();
        now = ns_now();
    }
    pacer->debt += MAX(0, MIN(now, deadline) - start);
    settle(pacer, now);
    return now;
}
