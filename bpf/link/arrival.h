// SPDX-License-Identifier: BSD-2-Clause
/*
 * When a frame came in. The kernel stamps it before it waits in a backlog or behind the rest of its
 * batch, and the damper absorbs only the waits that come after this time.
 */
#pragma once

#include "bpf/common/stage.h"

/* The stamp is of the wall clock, which may be set at any time. Past these, it is compared anew. */
#define USUAL_WAIT_NS 16000
#define COMPARISON_LIFE_NS 1000000
#define BELIEVABLE_WAIT_NS 100000000

/*
 * Only a veth brings a frame with a delivery time. An emulated link says so when the frame should
 * have come, and its own lateness then counts like a wait after a card's stamp.
 */
INLINE __u64 emulated_arrival(const struct __sk_buff *skb, const struct glbf_node *node, __u64 now)
{
    __u64 arrival = skb->tstamp + node->clock_offset;

    return skb->tstamp_type == BPF_SKB_TSTAMP_DELIVERY_MONO && now - arrival < GLBF_MAX_DWELL_NS
               ? arrival
               : now;
}

INLINE __u64 arrival_time(const struct __sk_buff *skb, struct glbf_node *node, __u64 now)
{
    __u64 stamp = skb->tstamp, arrival = stamp + node->wall_to_clock;

    if (!stamp || node->clock_frozen)
        return now;
    if (skb->tstamp_type != BPF_SKB_TSTAMP_UNSPEC)
        return emulated_arrival(skb, node, now);
    if (now - arrival < USUAL_WAIT_NS && now - node->wall_compared < COMPARISON_LIFE_NS)
        return arrival;

    /* BPF cannot read the wall clock, but TAI differs from it by whole seconds. */
    __u64 waited = (bpf_ktime_get_tai_ns() - stamp) % 1000000000;

    if (waited > BELIEVABLE_WAIT_NS)
        return now;
    /* Read second, so that an interrupt between the two makes the packet late and not early. */
    arrival = node_clock(node) - waited;
    node->wall_to_clock = arrival - stamp;
    node->wall_compared = now;
    return arrival;
}
