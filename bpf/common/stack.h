// SPDX-License-Identifier: BSD-2-Clause
/* The way into this node's own network stack. */
#pragma once

#include <linux/if_packet.h>

#include "bpf/common/stage.h"

/* In skb->tc_index, which no frame from a cable has. */
#define DELIVERED_THROUGH_PORT 0xffff

/* The receiving socket must see the time of delivery and the inner packet's hash. */
INLINE void forget_the_way(struct __sk_buff *skb)
{
    skb->tstamp = 0;
    skb->cb[CB_SHORTCUT] = 0;
    bpf_set_hash_invalid(skb);
}

/*
 * Hands an IP packet to this node's stack, through a port or (0) through glbf0. Entering a device
 * also resets skb->protocol.
 */
INLINE int send_to_stack(struct __sk_buff *skb, const struct glbf_node *node, __u16 protocol,
                         __u32 through)
{
    struct ethhdr ethernet = {.h_dest = GLBF_STACK_MAC, .h_proto = bpf_htons(protocol)};

    if (bpf_skb_store_bytes(skb, 0, &ethernet, sizeof(ethernet), 0))
        return drop(GLBF_DROP_INTERNAL);
    forget_the_way(skb);
    if (!through || through == node->stack_ifindex)
        return bpf_redirect(node->stack_peer_ifindex, 0);
    skb->tc_index = DELIVERED_THROUGH_PORT;
    return bpf_redirect(through, BPF_F_INGRESS);
}

/* Back in the core or edge stage. The frame lacks the port's MAC address, which the stack would
 * mind. */
INLINE int accept_delivered(struct __sk_buff *skb)
{
    skb->tc_index = 0;
    if (skb->pkt_type == PACKET_OTHERHOST)
        bpf_skb_change_type(skb, PACKET_HOST);
    return NOT_OURS;
}
