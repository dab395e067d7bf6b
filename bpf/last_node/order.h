// SPDX-License-Identifier: BSD-2-Clause
/*
 * DetNet's packet ordering: keeps a flow's release times in the order of its sequence numbers,
 * which errors on the way could otherwise swap.
 *
 * A flow marks the gaps in its numbers with a few anchors, under its own lock. CPUs, queues and
 * switches on the way can open more gaps at once than that. So the release times at the edges of
 * gaps, and of the packets that fill them, also go into one table for all flows. Packets in order
 * never touch it.
 */
#pragma once

#include "bpf/common/packet.h"

/* How far a packet looks each way for its neighbours. */
#define GAP_REACH 64
#define NO_LIMIT (1ULL << 62)

/* Makes this packet the next in turn, whatever came before it. */
INLINE void forget_order(struct glbf_egress_state *state, const struct packet_number *number)
{
    state->newest.sequence = number->sequence - 1;
    state->newest.lap = number->lap;
#pragma unroll
    for (int i = 0; i < GLBF_ANCHORS; i++)
        state->gap_ends[i].valid = state->gap_starts[i].valid = 0;
}

/* Packets are a nanosecond apart for each number between them, to leave room for stragglers. */
INLINE __u64 respect(const struct glbf_anchor *anchor, __u32 sequence, __u64 release)
{
    __s64 ahead = (__s32)(sequence - anchor->sequence);
    __s64 shift = anchor->release + ahead - release;
    /* All ones if the shift is on the side that the anchor demands. No branch, for the verifier. */
    __s64 binding = ~((ahead ^ shift) >> 63) & -(__s64)anchor->valid;

    barrier_var(binding);
    return release + (shift & binding);
}

INLINE __u64 keep_order(struct glbf_egress_state *state, const struct packet_number *number,
                        __u64 release)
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

/* The same for a flow's packets until it starts again, and with bits all over. */
INLINE __u64 gap_key(__u32 flow, __be32 epoch, __u16 lap)
{
    return (((__u64)flow << 32 | epoch) + lap) * 0x9e3779b97f4a7c15ULL;
}

INLINE struct glbf_gap_edge *gap_slot(struct glbf_gap_edges *edges, __u64 key, __u32 sequence)
{
    return &edges->at[((key >> 32) + sequence) % GLBF_GAP_EDGES];
}

/* Flows share slots with no lock, so the check covers the times too, and fails for a torn entry. */
INLINE __u64 gap_check(__u64 key, __u32 sequence, __u64 release, __u64 room)
{
    return (key + sequence) ^ release ^ room << 1;
}

INLINE void note_gap_edge(__u64 key, __u32 sequence, __u64 release, __u64 room)
{
    struct glbf_gap_edges *edges = lookup(&glbf_gap_edges, 0);

    if (edges)
        *gap_slot(edges, key, sequence) =
            (struct glbf_gap_edge){release, room, gap_check(key, sequence, release, room)};
}

/*
 * Finds the nearest known packet in the direction `step`, 1 or -1. Its release time is moved to
 * `sequence`, at a nanosecond for each number between the two.
 */
__weak __noinline int glbf_find_gap_edge(__u64 key, __u32 sequence, int step,
                                         struct glbf_gap_edge *out)
{
    struct glbf_gap_edges *edges = lookup(&glbf_gap_edges, 0);

    for (int distance = 1; edges && out && distance <= GAP_REACH; distance++) {
        __u32 other = sequence + distance * step;

        *out = *(volatile struct glbf_gap_edge *)gap_slot(edges, key, other);
        if (out->check == gap_check(key, other, out->release, out->room)) {
            out->release -= distance * step;
            return true;
        }
    }
    return false;
}

/* Moves *release between those of the packet's neighbours. */
INLINE void fill_gap(__u64 key, __u32 sequence, __u64 *release)
{
    struct glbf_gap_edge edge = {0};
    __u64 latest = *release + NO_LIMIT;

    if (glbf_find_gap_edge(key, sequence, -1, &edge)) {
        latest = edge.release + edge.room;
        *release = later(*release, edge.release);
    }
    if (glbf_find_gap_edge(key, sequence, 1, &edge))
        latest = earlier(latest, edge.release);
    *release = earlier(*release, latest);
    note_gap_edge(key, sequence, *release, latest - *release);
}

/* `before` was the newest packet until this one came. */
INLINE void open_gap(__u64 key, const struct glbf_anchor *before, __u32 sequence, __u64 release)
{
    if (before->valid)
        note_gap_edge(key, before->sequence, before->release,
                      release - (sequence - before->sequence) - before->release);
    note_gap_edge(key, sequence, release, NO_LIMIT);
}

/* For a packet that opens a gap after the one that was the newest, or that falls into one. */
INLINE void mind_gap(__u32 flow, const struct packet_number *number,
                     const struct glbf_anchor *newest, __u64 *release)
{
    __u64 key = gap_key(flow, number->epoch, number->lap);

    if ((__s32)(number->sequence - newest->sequence) <= 0)
        fill_gap(key, number->sequence, release);
    else
        open_gap(key, newest, number->sequence, *release);
}
