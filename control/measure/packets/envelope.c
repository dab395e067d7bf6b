// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/packets/envelope.h"

#include <math.h>
#include <sys/param.h>

const char *pattern_name(enum pattern pattern)
{
    return pattern == PATTERN_BURST ? "burst" : "steady";
}

struct envelope envelope_of(const struct flow *flow)
{
    /* Decades, and so longer than any run, but safe to count with in whole nanoseconds. */
    double longest = 0x1p60 / flow->burst;

    return (struct envelope){.period = fmin(8e9 * flow->packet / flow->rate, longest),
                             .burst = flow->burst};
}

uint32_t envelope_count(double period, ns_t duration)
{
    /* A period that divides the duration must not gain a packet from rounding. */
    double count = ceil((double)duration / period * (1 - 1e-12));

    return (uint32_t)fmin(fmax(count, 1), UINT32_MAX - 1);
}

ns_t envelope_due(const struct envelope *envelope)
{
    ns_t token_at = envelope->full_at - (ns_t)((envelope->burst - 1) * envelope->period);

    if (envelope->pattern == PATTERN_STEADY)
        return MAX(token_at, envelope->start + (ns_t)(envelope->charged * envelope->period));
    return MAX(envelope->charged % envelope->burst ? token_at : envelope->full_at, envelope->start);
}

void envelope_charge(struct envelope *envelope, ns_t time)
{
    envelope->full_at = MAX(envelope->full_at, time) + (ns_t)ceil(envelope->period);
    envelope->charged++;
}
