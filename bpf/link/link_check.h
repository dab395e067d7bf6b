// SPDX-License-Identifier: BSD-2-Clause
/*
 * Link checks. Questions are answered here, so a neighbour whose agent is stalled, restarting or
 * stopped is still heard. dataplane/health/liveness.h says who sends what, and when.
 */
#pragma once

#include "bpf/common/queue.h"

/* The time is written no more often, so that the CPUs do not fight over it for each packet. */
#define HEARD_RESOLUTION_NS 100000
#define ICMPV6_FIRST_INFORMATION 128
#define ICMPV6_HEADER_BYTES 8

struct check_frame {
    __u8 to[ETH_ALEN], from[ETH_ALEN];
    __be16 protocol;
    struct glbf_check_packet packet;
} __attribute__((packed, aligned(2)));

/* The byte at an offset from the IPv6 header, or 0. */
INLINE __u8 ipv6_byte(struct __sk_buff *skb, __u32 offset)
{
    __u8 byte = 0;

    bpf_skb_load_bytes(skb, ETH_HLEN + offset, &byte, sizeof(byte));
    return byte;
}

/* Of a packet that is addressed to a SID. */
INLINE bool is_a_check(struct __sk_buff *skb)
{
    return skb->len == sizeof(struct check_frame) &&
           ipv6_byte(skb, offsetof(struct glbf_check_packet, next_header)) == GLBF_CHECK_PROTOCOL;
}

/* A router that cannot pass a check on says so to its sender. No flow has lost anything by that. */
INLINE bool is_about_a_check(struct __sk_buff *skb)
{
    const __u32 next_header = offsetof(struct glbf_check_packet, next_header);

    return ipv6_byte(skb, next_header) == IPPROTO_ICMPV6 &&
           ipv6_byte(skb, GLBF_IPV6_BYTES) < ICMPV6_FIRST_INFORMATION &&
           ipv6_byte(skb, GLBF_IPV6_BYTES + ICMPV6_HEADER_BYTES + next_header) ==
               GLBF_CHECK_PROTOCOL;
}

INLINE struct glbf_check *note_heard(const struct __sk_buff *skb, const struct glbf_node *node,
                                     __u64 now)
{
    struct glbf_check *check = lookup(&glbf_checks, skb->ifindex);

    now -= node->clock_offset;
    if (check && now - check->heard_at > HEARD_RESOLUTION_NS)
        check->heard_at = now;
    return check;
}

/*
 * Below every flow, where a check is just the one frame that each queue bound allows for, and above
 * best effort, so that no flood holds it up. A port that no link leaves by has no queue.
 */
INLINE int send_check(struct __sk_buff *skb, const struct glbf_node *node)
{
    __u32 ifindex = skb->ifindex;
    const __u32 *port = lookup(&glbf_port_of, ifindex);

    skb->tstamp = 0;
    if (!port)
        return skb->ingress_ifindex ? bpf_redirect(ifindex, 0) : NOT_OURS;
    skb->cb[CB_PRIORITY] = 0;
    skb->tc_index = *port;
    skb->priority = GLBF_CLASS_ID(*port, GLBF_CLASS_LATE);
    return bpf_redirect(node->queue_ifindex, 0);
}

/* In the mark stage. A question that still waits behind flows cannot have been missed. */
INLINE void note_check_sent(struct __sk_buff *skb, const struct glbf_node *node, __u32 ifindex,
                            __u64 now)
{
    if (!is_a_check(skb) || !is_for_a_sid(skb, node) ||
        ipv6_byte(skb, offsetof(struct glbf_check_packet, kind)) != GLBF_CHECK_QUESTION)
        return;

    struct glbf_check *check = lookup(&glbf_checks, ifindex);

    if (check)
        check->asked_at = now - node->clock_offset;
}

/*
 * At a core port's ingress. A switch may flood a check to other nodes, which ignore it. Not
 * inlined, as the core stage has no stack to spare.
 */
__weak __noinline int glbf_receive_check(struct __sk_buff *skb, __u64 now)
{
    const struct glbf_node *node = lookup(&glbf_node, 0);
    struct check_frame frame, answer;

    if (!node || bpf_skb_load_bytes(skb, 0, &frame, sizeof(frame)) ||
        frame.packet.destination.locator.node_high != node->locator.node_high ||
        frame.packet.destination.locator.node_low != node->locator.node_low)
        return TC_ACT_STOLEN;

    struct glbf_check *check = note_heard(skb, node, now);

    answer = frame;
    __builtin_memcpy(answer.to, frame.from, ETH_ALEN);
    __builtin_memcpy(answer.from, frame.to, ETH_ALEN);
    answer.from[0] &= ~1; /* no frame may come from a broadcast address */
    if (check) {
        __builtin_memcpy(check->macs, &answer, sizeof(check->macs));
        check->answered |= frame.packet.kind == GLBF_CHECK_ANSWER;
    }
    if (frame.packet.kind != GLBF_CHECK_QUESTION)
        return TC_ACT_STOLEN;
    answer.packet.hop_limit = GLBF_HOP_LIMIT;
    answer.packet.source = frame.packet.destination;
    answer.packet.destination = frame.packet.source;
    answer.packet.kind = GLBF_CHECK_ANSWER;
    if (bpf_skb_store_bytes(skb, 0, &answer, sizeof(answer), 0))
        return TC_ACT_STOLEN;
    return send_check(skb, node);
}
