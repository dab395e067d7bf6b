// SPDX-License-Identifier: BSD-2-Clause
/*
 * At a flow's last node: lets the first copy of each packet through, and keeps the release times in
 * the order of the sequence numbers, which errors on the way could otherwise swap.
 */
#pragma once

#include "bpf/last_node/order.h"

#define LAP (1 << GLBF_LAP_SHIFT)
#define HISTORY_PACKETS (64 * GLBF_HISTORY_BLOCKS)
/* A first node needs longer than this to send 2^31 packets. */
#define SILENCE_NS (2ULL * GLBF_MAX_DWELL_NS)
/* In last_arrival: only earlier epochs have come since that time. */
#define OTHER_EPOCH 1ULL

enum arrival {
    ARRIVAL_FIRST,
    ARRIVAL_COPY,
    ARRIVAL_STALE
};

/* Which of its flow's packets one is. */
struct number {
    __be32 epoch;
    __u32 sequence;
    __u16 lap;
};

/* Makes this packet the next in turn, whatever came before it. */
INLINE void forget_order(struct glbf_egress_state *state, const struct number *number)
{
    state->newest.sequence = number->sequence - 1;
    state->newest.lap = number->lap;
#pragma unroll
    for (int i = 0; i < GLBF_ANCHORS; i++)
        state->gap_ends[i].valid = state->gap_starts[i].valid = 0;
}

/*
 * How far a packet is ahead of the newest, up to a lap either way. Sequence numbers alone tell that
 * only within 2^31. A first node of release 0.1 counts no laps, and may be upgraded at any time.
 */
INLINE __s32 lead_of(const struct glbf_egress_state *state, const struct number *number,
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

/*
 * A block is reused in place, so a jump in the numbers needs no clearing loop. Its age says
 * nothing, as a flow may have had one route for any number of packets since. The lap keeps apart
 * numbers that are 2^32 from each other, and never changes within a block.
 */
INLINE enum arrival recall(struct glbf_history *history, __u32 run, const struct number *number,
                           bool current)
{
    struct glbf_history_block *block =
        &history->blocks[number->sequence / 64 % GLBF_HISTORY_BLOCKS];
    __u32 first = number->sequence & ~63U;
    __u64 bit = 1ULL << number->sequence % 64;

    run = (run & 0xffff) | (__u32)number->lap << 16;
    if (block->run != run || block->first != first) {
        bool taken = (__u16)block->run == (__u16)(run + 1) ||
                     (block->run == run && (__s32)(first - block->first) < 0);

        if (taken && !current)
            return ARRIVAL_STALE;
        *block = (struct glbf_history_block){.run = run, .first = first};
    }
    if (block->seen & bit)
        return ARRIVAL_COPY;
    block->seen |= bit;
    return ARRIVAL_FIRST;
}

/* Whether the block of a packet that is this far ahead may have gone to later numbers. */
INLINE bool is_forgotten(const struct number *number, __s32 ahead)
{
    return (__s64)(number->sequence % 64) - ahead >= HISTORY_PACKETS;
}

/* Packets are spaced a nanosecond for each number between them, which leaves room for stragglers.
 */
INLINE __u64 respect(const struct glbf_anchor *anchor, __u32 sequence, __u64 release)
{
    __s64 ahead = (__s32)(sequence - anchor->sequence);
    __s64 shift = anchor->release + ahead - release;
    /* All ones if the shift is on the side that the anchor demands. No branch, for the verifier. */
    __s64 binding = ~((ahead ^ shift) >> 63) & -(__s64)anchor->valid;

    barrier_var(binding);
    return release + (shift & binding);
}

INLINE __u64 keep_order(struct glbf_egress_state *state, const struct number *number, __u64 release)
{
    __u32 sequence = number->sequence;
    __s32 ahead = sequence - state->newest.sequence;

    if (ahead <= 0) {
#pragma unroll
        for (int i = 0; i < GLBF_ANCHORS; i++)
            release = respect(&state->gap_starts[i], sequence, release);
#pragma unroll
        for (int i = 0; i < GLBF_ANCHORS; i++)
            release = respect(&state->gap_ends[i], sequence, release);
    }
    release = respect(&state->newest, sequence, release);

    struct glbf_anchor anchor = {release, sequence, 1, number->lap};

    if (ahead > 1) {
        state->gap_starts[state->gap_start_count++ % GLBF_ANCHORS] = state->newest;
        state->gap_ends[state->gap_end_count++ % GLBF_ANCHORS] = anchor;
    }
    if (ahead > 0)
        state->newest = anchor;
    else
        state->gap_starts[state->gap_start_count++ % GLBF_ANCHORS] = anchor;
    return release;
}

INLINE enum arrival judge_current(struct glbf_egress_state *state, struct glbf_history *history,
                                  const struct number *number, __u64 now, __u64 *release)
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
                                  const struct number *number, __u64 now)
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

/* For a packet that opens a gap after the one that was the newest, or that falls into one. */
INLINE void mind_gap(__u32 flow, const struct number *number, const struct glbf_anchor *newest,
                     __u64 *release)
{
    __u64 key = gap_key(flow, number->epoch, number->lap);

    if ((__s32)(number->sequence - newest->sequence) <= 0)
        fill_gap(key, number->sequence, release);
    else
        open_gap(key, newest, number->sequence, *release);
}

/* `history` is NULL for a flow with one route. May move *release. */
INLINE enum arrival merge(struct glbf_egress_state *state, struct glbf_history *history, __u32 flow,
                          const struct number *number, __u32 route, __u64 now, __u64 *release)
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
