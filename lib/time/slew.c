// SPDX-License-Identifier: BSD-2-Clause
#include "lib/time/slew.h"

#include <math.h>

#define READINGS 3

struct slew_sample slew_sample(void)
{
    struct slew_sample best = {.error = NS_NEVER};

    for (int i = 0; i < READINGS; i++) {
        ns_t before = ns_clock(CLOCK_MONOTONIC_RAW), monotonic = ns_now();
        ns_t error = ns_clock(CLOCK_MONOTONIC_RAW) - before;

        if (error < best.error)
            best = (struct slew_sample){before, monotonic, error};
    }
    return best;
}

double slew_between(struct slew_sample first, struct slew_sample last)
{
    double span = (double)(last.raw - first.raw);
    double gain = (double)(last.monotonic - first.monotonic) - span;
    double certain = fabs(gain) - (double)(first.error + last.error);

    return certain > 0 && span > 0 ? copysign(1e6 * certain / span, gain) : 0;
}
