// SPDX-License-Identifier: BSD-2-Clause
#include "lib/doctor/timer_lateness.h"

#include <sys/param.h>

#include "lib/text/units.h"
#include "lib/time/pacer.h"

#define MIN_DURATION (100 * NS_PER_MS)
#define MAX_DURATION (600 * NS_PER_S)
/* A bare timer leaves out the packet's own way through the node. */
#define FORWARDING_TIME (50 * NS_PER_US)
#define ALLOWANCE_STEP (10 * NS_PER_US)

int timer_lateness_check_duration(ns_t duration, struct error *err)
{
    if (duration >= MIN_DURATION && duration <= MAX_DURATION)
        return 0;
    return error_input(err, "the duration is %s, expected %s to %s", units_time(duration).text,
                       units_time(MIN_DURATION).text, units_time(MAX_DURATION).text);
}

sample_list timer_lateness_sample(size_t wanted, timer_lateness_tick *tick, void *context)
{
    sample_list samples = {0};

    vec_reserve(&samples, wanted);
    for (ns_t due = ns_now() + TIMER_LATENESS_TICK; samples.count < wanted;) {
        ns_sleep_until(due);
        for (ns_t now = ns_now(); due <= now && samples.count < wanted; due += TIMER_LATENESS_TICK)
            vec_push(&samples, now - due);
        if (tick && !tick(context))
            break;
    }
    return samples;
}

struct timer_lateness timer_lateness_measure(ns_t duration, timer_lateness_tick *tick,
                                             void *context)
{
    struct timer_lateness result = {.realtime = pacer_make_realtime() == 0};
    sample_list samples =
        timer_lateness_sample(MAX(1, duration / TIMER_LATENESS_TICK), tick, context);

    samples_sort(&samples);
    result.p50 = samples_quantile(&samples, 0.5);
    result.p99 = samples_quantile(&samples, 0.99);
    result.p999 = samples_quantile(&samples, 0.999);
    result.max = samples_quantile(&samples, 1);
    vec_free(&samples);
    return result;
}

ns_t timer_lateness_allowance(ns_t lateness)
{
    return roundup(lateness + lateness / 2 + FORWARDING_TIME, ALLOWANCE_STEP);
}
