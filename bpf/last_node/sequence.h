// SPDX-License-Identifier: BSD-2-Clause
/*
 * At a flow's last node: follows its sequence numbers through wraps and restarts, and so decides
 * which packets go to elimination and to ordering.
 */
#pragma once

#include "bpf/last_node/eliminate.h"
#include "bpf/last_node/order.h"

#define LAP (1 << GLBF_LAP_SHIFT)
/* A first node needs longer than this to send 2^31 packets. */
#define SILENCE_NS (2ULL * GLBF_MAX_DWELL_NS)
/* In last_arrival: only earlier epochs have come since that time. */
#define OTHER_EPOCH 1ULL

/*
 * How far a packet is ahead of the newest, up to a lap either way. Sequence numbers alone tell that
 * only within 2^31. A first node of release 0.1 counts no laps, and may be upgraded at any time.
 */
INLINE __s32 lead_of(const struct glbf_egress_state *state, const struct packet_number *number,
                     bool after_silence)
{
    __s32 ahead = number->sequence - state->newest.sequence;
    __s16 laps = number->lap - state->newest.lap;
    bool near = ahead > -HISTORY_PACKETS && ahead < HISTORY_PACKETS;

    if (!laps)
        return ahead <= -LAP && after_silence ? LAP : ahead;
    if (laps == 1 || laps == -1 || (near && (!number->lap || !state->newest.lap)))
        return ahead;
    return laps > 0 ? LAP : -LAP;
}

INLINE enum arrival judge_current(struct glbf_egress_state *state, struct glbf_history *history,
                                  const struct packet_number *number, __u64 now, __u64 *release)
{
    __s32 ahead = lead_of(state, number, (__s64)(now - state->last_arrival) > (__s64)SILENCE_NS);
    enum arrival arrival = ARRIVAL_FIRST;

    if (history)
        arrival =
            is_forgotten(number, ahead) ? ARRIVAL_STALE : recall(history, state->run, number, true);
    if (arrival != ARRIVAL_STALE)
        state->last_arrival = now & ~OTHER_EPOCH;
    if (arrival != ARRIVAL_FIRST || ahead <= -LAP)
        return arrival;
    if (ahead >= LAP || (ahead > 0 && number->lap != state->newest.lap))
        forget_order(state, number);
    *release = keep_order(state, number, *release);
    return ARRIVAL_FIRST;
}

/* Copies from before the first node restarted may still be on their way, or stuck in a port. */
INLINE enum arrival judge_earlier(struct glbf_egress_state *state, struct glbf_history *history,
                                  const struct packet_number *number, __u64 now)
{
    if (!(state->last_arrival & OTHER_EPOCH))
        state->last_arrival = now | OTHER_EPOCH;
    if (number->epoch != state->previous_epoch)
        return ARRIVAL_STALE;
    return history ? recall(history, state->run - 1, number, false) : ARRIVAL_FIRST;
}

/*
 * Epochs have no order, so a stuck copy from one that this node never saw looks like a restart.
 * The true epoch then goes on arriving alone, which stuck copies do not.
 */
INLINE bool is_back(const struct glbf_egress_state *state, __u64 now)
{
    return state->last_arrival & OTHER_EPOCH &&
           (__s64)(now - state->last_arrival) > GLBF_MAX_DWELL_NS;
}

/* `history` is NULL for a flow with one route. May move *release. */
INLINE enum arrival judge_packet(struct glbf_egress_state *state, struct glbf_history *history,
                                 __u32 flow, const struct packet_number *number, __u32 route,
                                 __u64 now, __u64 *release)
{
    struct glbf_old_epoch old = {flow, number->epoch};
    bool seen = number->epoch != state->epoch && bpf_map_lookup_elem(&glbf_old_epochs, &old);
    enum arrival arrival;

    old.epoch = 0;
    bpf_spin_lock(&state->lock);
    state->route_packets[route % GLBF_MAX_REPLICAS]++;
    seen |= number->epoch == state->previous_epoch;

    bool first = !state->run || (number->epoch != state->epoch && (!seen || is_back(state, now)));

    if (first) {
        old.epoch = state->previous_epoch;
        state->previous_epoch = state->epoch;
        state->epoch = number->epoch;
        state->run++;
        forget_order(state, number);
    }

    struct glbf_anchor before = state->newest;
    bool current = number->epoch == state->epoch;

    if (current)
        arrival = judge_current(state, history, number, now, release);
    else
        arrival = judge_earlier(state, history, number, now);
    /* The first packet to be seen ends a gap too: all before it may yet come. */
    if (first)
        state->gap_ends[state->gap_end_count++ % GLBF_ANCHORS] = state->newest;
    state->eliminated += arrival == ARRIVAL_COPY;
    bpf_spin_unlock(&state->lock);
    if (first)
        note_gap_edge(gap_key(flow, number->epoch, number->lap), number->sequence, *release,
                      NO_LIMIT);
    else if (current && arrival == ARRIVAL_FIRST && number->sequence != before.sequence + 1)
        mind_gap(flow, number, &before, release);
    if (old.epoch)
        bpf_map_update_elem(&glbf_old_epochs, &old, &(__u8){1}, BPF_ANY);
    return arrival;
}
