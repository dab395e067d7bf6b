// SPDX-License-Identifier: BSD-2-Clause
/* Holds a flow to its envelope: a token bucket in wire bytes, kept as the time that it is full. */
#pragma once

#include "bpf/common/stage.h"

enum conformance {
    CONFORMING,
    DOWNGRADED,
    DROPPED
};

struct permit {
    __u64 eligible;
    __u32 sequence;
    __u16 lap;
};

/* A packet's share of a full one on the wire, on the route where that share is largest. */
INLINE __u64 cost_ps(const struct glbf_ingress *flow, __u32 size)
{
    if (size == flow->packet_bytes)
        return flow->period_ps;

    __u64 overhead = size < flow->packet_bytes ? flow->most_overhead : flow->least_overhead;

    return flow->period_ps * (size + overhead) / (flow->packet_bytes + overhead);
}

INLINE enum conformance police(const struct glbf_ingress *flow, struct glbf_ingress_state *state,
                               __u32 size, __u64 now, struct permit *permit)
{
    enum conformance conformance = CONFORMING;
    __u64 cost = cost_ps(flow, size);

    bpf_spin_lock(&state->lock);
    cost += state->remainder_ps;

    /* A debt under another envelope would never be paid off by a sender that uses all of this one.
     */
    __s64 owed = state->packets && state->envelope == flow->envelope ? state->full_at - now : 0;
    __s64 debt = MAX(owed, 0) + cost / 1000;
    __s64 delay = debt - flow->depth;

    if (delay > (__s64)flow->max_backlog)
        conformance = flow->excess == GLBF_EXCESS_DOWNGRADE ? DOWNGRADED : DROPPED;
    *permit = (struct permit){now, state->sequence,
                              (state->packets - state->downgraded) >> GLBF_LAP_SHIFT};
    if (conformance == CONFORMING) {
        permit->eligible += MAX(delay, 0);
        state->full_at = now + debt;
        state->remainder_ps = cost % 1000;
        state->envelope = flow->envelope;
        state->sequence++;
        state->shaped += delay > 0;
    }
    /* GRO at the next node would join TCP segments whose headers are the same. */
    if (conformance == DOWNGRADED)
        permit->sequence = state->downgraded;
    if (conformance == DROPPED) {
        state->dropped++;
    } else {
        state->downgraded += conformance == DOWNGRADED;
        state->packets++;
        state->bytes += size;
    }
    bpf_spin_unlock(&state->lock);
    return conformance;
}
