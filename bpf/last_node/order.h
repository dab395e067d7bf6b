// SPDX-License-Identifier: BSD-2-Clause
/*
 * CPUs, queues and switches on the way can swap packets, and then open more gaps in a flow's
 * numbers at once than its own anchors (merge.h) can mark. So the release times at the edges of
 * gaps, and of the packets that fill them, also go into one table for all flows. Packets in order
 * never touch it.
 */
#pragma once

#include "bpf/common/stage.h"

/* How far a packet looks each way for its neighbours. */
#define GAP_REACH 64
#define NO_LIMIT (1ULL << 62)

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
