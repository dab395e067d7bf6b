// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/health/clock_check.h"

#include <math.h>

/* Over a shorter time, a clock source's own steps look like a slew. */
#define LEAST_SPAN (100 * NS_PER_MS)
/* A daemon slews for a moment after each of its measurements, which would be easy to miss. */
#define MEMORY (10 * NS_PER_S)

void clock_check_report(struct clock_check *check, struct slew_sample now,
                        struct problems *problems)
{
    if (now.raw - check->last.raw >= LEAST_SPAN) {
        double ppm = check->last.raw ? slew_between(check->last, now) : 0;

        check->last = now;
        if (fabs(ppm) > SLEW_TOLERABLE_PPM) {
            check->ppm = ppm;
            check->seen_at = now.raw;
        }
    }
    if (check->seen_at && now.raw - check->seen_at < MEMORY)
        problems_add(problems, "clock",
                     "a time daemon has just made the clock run %.2f%% %s, which makes every hold "
                     "that much too %s; 'glbf doctor' on the node tells how to limit that",
                     fabs(check->ppm) / 1e4, check->ppm > 0 ? "fast" : "slow",
                     check->ppm > 0 ? "short" : "long");
}
