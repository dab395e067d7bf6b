// SPDX-License-Identifier: BSD-2-Clause
/* The end of a route: strips the gLBF headers and hands the inner packet to the stack. */
#pragma once

#include "bpf/common/stack.h"
#include "bpf/last_node/receiver.h"

INLINE int decapsulate(struct __sk_buff *skb, const struct glbf_node *node, __u32 size, bool ipv4,
                       __u32 through)
{
    /*
     * Linux 6.1 has no flag for removing an IPv6 header from an IPv4 packet, and refuses to shrink
     * an IPv6 packet below 40 bytes. Changing the protocol first takes off the first 20.
     */
    if (ipv4) {
        if (bpf_skb_change_proto(skb, bpf_htons(ETH_P_IP), 0))
            return drop(GLBF_DROP_INTERNAL);
        size -= GLBF_IPV6_BYTES - sizeof(struct iphdr);
    }
    if (bpf_skb_adjust_room(skb, -(__s32)size, BPF_ADJ_ROOM_MAC, 0))
        return drop(GLBF_DROP_INTERNAL);
    return send_to_stack(skb, node, ipv4 ? ETH_P_IP : ETH_P_IPV6, through);
}

INLINE int deliver(struct __sk_buff *skb, struct glbf_node *node, const struct packet *packet,
                   __u64 now, __u64 hold_lateness)
{
    __u32 id = bpf_ntohl(packet->tlv->flow);
    __u8 flags = packet->tlv->flags;
    const struct glbf_egress *flow = lookup(&glbf_egress, id);
    struct glbf_egress_state *state = lookup(&glbf_out_state, id);
    __s64 age = tag_age(packet->tag, now);

    if (!flow || !state)
        return drop(GLBF_DROP_UNKNOWN_FLOW);
    if (age > (__s64)flow->margin) {
        __sync_fetch_and_add(&state->late, 1);
        log_late(node, (struct glbf_late_packet){
                           .time = now,
                           .late = age - flow->margin,
                           .hold_lateness = hold_lateness,
                           .flow = id,
                           .sequence = bpf_ntohl(packet->tlv->sequence),
                       });
        if (flags & GLBF_DROP_IF_LATE)
            return drop(GLBF_DROP_LATE);
    }
    if (flags & (GLBF_LATE | GLBF_EXCESS))
        __sync_fetch_and_add(&state->downgraded, 1);
    __sync_fetch_and_add(&state->delivered, 1);
    return decapsulate(skb, node, header_bytes(packet),
                       packet->outer->inner_protocol == IPPROTO_IPIP,
                       receiver_interface(packet, id));
}
