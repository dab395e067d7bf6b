/*
 * At a flow's last node: lets the first copy of each packet through, and keeps the release times in
 * the order of the sequence numbers, which errors on the way could otherwise swap.
 */
#ifndef BPF_MERGE_H
#define BPF_MERGE_H

#include "bpf/stage.h"

/* No copy trails another by this much, so after such a silence any sequence number is new. */
#define SILENCE_NS (2ULL * GLBF_MAX_DWELL_NS)

enum arrival {
    ARRIVAL_FIRST,
    ARRIVAL_COPY,
    ARRIVAL_STALE
};

INLINE void start_run(struct glbf_egress_state *state, __be32 epoch, __u32 sequence)
{
    state->previous_epoch = state->epoch;
    state->epoch = epoch;
    state->run++;
    state->newest.sequence = sequence - 1;
#pragma unroll
    for (int i = 0; i < GLBF_ANCHORS; i++)
        state->gap_ends[i].valid = state->gap_starts[i].valid = 0;
}

/* A block is reused in place, so a jump in the numbers needs no clearing loop. */
INLINE enum arrival recall(struct glbf_history *history, __u32 run, __u32 sequence)
{
    struct glbf_history_block *block = &history->blocks[sequence / 64 % GLBF_HISTORY_BLOCKS];
    __u32 first = sequence & ~63U;
    __u64 bit = 1ULL << sequence % 64;
    __s32 ahead = block->run == run ? first - block->first : run - block->run;

    if (ahead < 0)
        return ARRIVAL_STALE;
    if (ahead > 0)
        *block = (struct glbf_history_block){.run = run, .first = first};
    if (block->seen & bit)
        return ARRIVAL_COPY;
    block->seen |= bit;
    return ARRIVAL_FIRST;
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

INLINE __u64 keep_order(struct glbf_egress_state *state, __u32 sequence, __u64 release)
{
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

    struct glbf_anchor anchor = {release, sequence, 1};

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

/* `history` is NULL for a flow with one route. May move *release. */
INLINE enum arrival merge(struct glbf_egress_state *state, struct glbf_history *history,
                          __be32 epoch, __u32 sequence, __u32 route, __u64 now, __u64 *release)
{
    enum arrival arrival = ARRIVAL_FIRST;

    bpf_spin_lock(&state->lock);
    state->route_packets[route % GLBF_MAX_REPLICAS]++;
    if ((epoch != state->epoch && epoch != state->previous_epoch) ||
        (__s64)(now - state->last_arrival) > (__s64)SILENCE_NS || !state->run)
        start_run(state, epoch, sequence);

    /* Copies from before the source restarted may still be on their way. */
    bool current = epoch == state->epoch;

    if (history)
        arrival = recall(history, state->run - !current, sequence);
    if (arrival == ARRIVAL_COPY)
        state->eliminated++;
    if (arrival != ARRIVAL_STALE)
        state->last_arrival = now;
    if (arrival == ARRIVAL_FIRST && current)
        *release = keep_order(state, sequence, *release);
    bpf_spin_unlock(&state->lock);
    return arrival;
}

#endif
