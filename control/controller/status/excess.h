// SPDX-License-Identifier: BSD-2-Clause
/*
 * Whether a sender keeps exceeding its envelope, so that the first node's shaping makes packets
 * miss their window or drops them; and what envelope would do. No I/O and no clock of its own.
 */
#pragma once

#include "control/controller/status/recurrence.h"
#include "control/model/plan.h"
#include "proto/agent.pb-c.h"

/* Of one flow at one of its last nodes. A zeroed one knows nothing. */
struct excess {
    struct recurrence harm;
    uint64_t request; /* a digest of the envelope and the window that the rest is of */
    uint64_t dropped;
    Glbf__Observed *observed; /* as of the latest miss */
    VEC(struct excess_sample) samples;
};

/* What one poll has read at the flow's two ends. */
struct excess_reading {
    const Glbf__IngressStats *in;
    const Glbf__EgressStats *out;
    uint64_t clock; /* the first node's */
    ns_t now, longest_pause;
};

void excess_take(struct excess *excess, const struct flow *flow, const struct placement *placement,
                 const struct excess_reading *reading);
void excess_free(struct excess *excess);

/* A sentence with no full stop, for the caller to free. NULL unless the harm goes on. */
char *excess_cause(const struct excess *excess, const struct flow *flow,
                   const struct placement *placement);
