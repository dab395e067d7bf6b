// SPDX-License-Identifier: BSD-2-Clause
/* Keeps a tagged packet until its time, after which it reaches the release stage. */
#pragma once

#include "bpf/common/packet.h"
#include "bpf/common/simulated_lateness.h"

/*
 * fq does not wake a group that waits for one packet when an earlier one joins it. So the group is
 * the release time, in slots of 8 us that repeat only after the longest hold.
 */
#define SLOT_SHIFT 13
#define SLOT_MASK ((1 << 18) - 1)
_Static_assert((__u64)SLOT_MASK << SLOT_SHIFT > GLBF_MAX_DWELL_NS, "slots must not repeat");

/*
 * fq serves new groups first, so a packet that is already due would overtake overdue ones. This
 * outlasts the way from reading the clock to fq, even with cold caches.
 */
#define LEAST_HOLD_NS 10000

INLINE int hold_in_fq(struct __sk_buff *skb, const struct glbf_node *node, __u64 release, bool copy)
{
    bpf_skb_set_tstamp(skb, release, BPF_SKB_TSTAMP_DELIVERY_MONO);
    /* Never 0, with which the packet would stay on this CPU (dataplane/hold/rps.h). */
    bpf_set_hash(skb, (release >> SLOT_SHIFT & SLOT_MASK) + 1);
    skb->priority = 0;

    /* fq would group by its socket a packet that an earlier release sent over a veth. */
    const struct bpf_sock *owner = skb->sk;

    return send_to(skb, node->hold_ifindex, copy || (owner && owner->src_port));
}

INLINE __u32 next_dwell(struct __sk_buff *skb)
{
    struct packet packet;

    return view_linear(skb, &packet) && packet.tag->class < GLBF_CLASS_COUNT
               ? bpf_ntohl(packet.tlv->damper_ns)
               : 0;
}

INLINE int hold_in_agent(struct __sk_buff *skb, struct glbf_node *node, __u64 release,
                         bool delivery)
{
    struct glbf_held *held = lookup(&glbf_scratch, 0);
    __u64 size = skb->len;

    barrier_var(size);
    if (!held || size < ETH_HLEN || size > sizeof(held->frame))
        return drop(GLBF_DROP_PORT_MTU);
    held->release = release;
    held->delivery = delivery;
    held->dwell = delivery ? 0 : next_dwell(skb);
    if (bpf_skb_load_bytes(skb, 0, held->frame, size))
        return drop(GLBF_DROP_INTERNAL);
    if (bpf_ringbuf_output(&glbf_hold_ring, held, offsetof(struct glbf_held, frame) + size,
                           BPF_RB_NO_WAKEUP))
        return drop(GLBF_DROP_HOLD_FULL);

    /*
     * Wake-ups are dear, so the agent sleeps on unless it would miss this packet or the ring is
     * filling. The test comes after the record is committed: the agent either sees the record or
     * has already said when it will wake.
     */
    __u64 wake_before = *(volatile __u64 *)&node->wake_before;

    if (release < wake_before ||
        (wake_before &&
         bpf_ringbuf_query(&glbf_hold_ring, BPF_RB_AVAIL_DATA) > GLBF_HOLD_RING_BYTES / 16)) {
        void *nothing = bpf_ringbuf_reserve(&glbf_hold_ring, 8, 0);

        if (nothing) {
            node->wake_before = 0;
            bpf_ringbuf_discard(nothing, BPF_RB_FORCE_WAKEUP);
        }
    }
    return TC_ACT_STOLEN;
}

/*
 * A packet that is already due takes the same way, so that it overtakes nobody. With `copy`, the
 * caller keeps the original.
 */
INLINE int hold(struct __sk_buff *skb, struct glbf_node *node, __u64 eligible, __u64 now,
                bool delivery, bool copy)
{
    bool in_agent = node->hold_kind == GLBF_HOLD_USER;
    __u64 due = (in_agent ? eligible : later(eligible, now + LEAST_HOLD_NS)) - node->clock_offset;

    /* A delivery has been made late already, before it was put in order. */
    if (!delivery)
        due = when_the_timer_fires(node, due);
    return in_agent ? hold_in_agent(skb, node, due, delivery) : hold_in_fq(skb, node, due, copy);
}

/* Excess has no promise of timing, and must not fill the hold. */
INLINE bool is_held(const struct glbf_node *node, const struct packet *packet)
{
    return !node->no_damper && !(packet->tlv->flags & GLBF_EXCESS);
}
