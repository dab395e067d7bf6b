// SPDX-License-Identifier: BSD-2-Clause
/* The end of a route: strips the gLBF headers, and hands the user's packet to its listener. */
#pragma once

#include "bpf/common/hold.h"
#include "bpf/common/queue.h"
#include "bpf/common/stack.h"
#include "bpf/last_node/observe.h"
#include "bpf/last_node/receiver.h"

/* Set in all copies of a packet but the one that is counted, where a node has several listeners. */
INLINE __u8 *further_copy_field(const struct packet *packet)
{
    return &packet->outer->sid.reserved[0];
}

/*
 * Linux 6.1 has no flag for removing an IPv6 header from an IPv4 packet, and refuses to shrink an
 * IPv6 packet below 40 bytes. Changing the protocol first takes off the first 20.
 */
INLINE int strip_from_ip(struct __sk_buff *skb, __u32 size, bool ipv4)
{
    if (ipv4) {
        if (bpf_skb_change_proto(skb, bpf_htons(ETH_P_IP), 0))
            return -1;
        size -= GLBF_IPV6_BYTES - sizeof(struct iphdr);
    }
    return bpf_skb_adjust_room(skb, -(__s32)size, BPF_ADJ_ROOM_MAC, 0);
}

/* For the same reason a short frame is padded for a moment. It stays so if the kernel insists. */
INLINE int strip_from_frame(struct __sk_buff *skb, __u32 size)
{
    __u32 length = skb->len - ETH_HLEN - size;
    bool is_short = length < ETH_HLEN + GLBF_IPV6_BYTES;
    struct ethhdr inner;

    if (bpf_skb_load_bytes(skb, ETH_HLEN + size, &inner, sizeof(inner)) ||
        (is_short && bpf_skb_change_tail(skb, ETH_HLEN + size + ETH_ZLEN, 0)) ||
        bpf_skb_adjust_room(skb, -(__s32)(size + ETH_HLEN), BPF_ADJ_ROOM_MAC, 0))
        return -1;
    if (is_short)
        bpf_skb_change_tail(skb, length, 0);
    return bpf_skb_store_bytes(skb, 0, &inner, sizeof(inner), 0);
}

/* The Ethernet header of a group's IP packet (RFC 1112 and RFC 2464). */
INLINE int address_to_group(struct __sk_buff *skb, const __u8 *source_mac)
{
    bool ipv4 = skb->protocol == bpf_htons(ETH_P_IP);
    struct ethhdr ethernet = {.h_dest = {0x33, 0x33}, .h_proto = skb->protocol};
    __u32 last_word = ETH_HLEN + (ipv4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr)) - 4;

    if (bpf_skb_load_bytes(skb, last_word, &ethernet.h_dest[2], 4))
        return -1;
    if (ipv4) {
        __builtin_memcpy(ethernet.h_dest, (__u8[]){0x01, 0x00, 0x5e}, 3);
        ethernet.h_dest[3] &= 0x7f;
    }
    __builtin_memcpy(ethernet.h_source, source_mac, ETH_ALEN);
    return bpf_skb_store_bytes(skb, 0, &ethernet, sizeof(ethernet), 0);
}

__weak __noinline int glbf_send_to_outlet(struct __sk_buff *skb, const struct glbf_outlet *outlet,
                                          int is_frame, int is_last)
{
    if (!outlet || (!is_frame && address_to_group(skb, outlet->mac)))
        return drop(GLBF_DROP_INTERNAL);

    bool is_edge = outlet->kind == GLBF_OUTLET_EDGE;
    __u64 direction = is_edge ? 0 : BPF_F_INGRESS;

    skb->tc_index = is_edge ? 0 : DELIVERED_THROUGH_PORT;
    if (is_last)
        return bpf_redirect(outlet->ifindex, direction);
    /* An interface that is down refuses it, which the agent reports. */
    return bpf_clone_redirect(skb, outlet->ifindex, direction) ? TC_ACT_SHOT : TC_ACT_STOLEN;
}

INLINE int send_to_outlets(struct __sk_buff *skb, const struct glbf_node *node, __u32 flow,
                           bool is_frame)
{
    const struct glbf_outlets *outlets = lookup(&glbf_outlets, flow);
    struct glbf_outlet stack = {node->stack_ifindex, GLBF_OUTLET_IN, GLBF_STACK_MAC};
    int action = TC_ACT_SHOT;

    if (!outlets)
        return glbf_send_to_outlet(skb, &stack, is_frame, true);
    for (__u32 i = 0; i < GLBF_MAX_OUTLETS && i < outlets->count; i++)
        if (outlets->at[i].kind != GLBF_OUTLET_STANDBY || action == TC_ACT_SHOT)
            action = glbf_send_to_outlet(skb, &outlets->at[i], is_frame, i + 1 == outlets->count);
    return action;
}

/* The kernel fills in the MAC addresses, and the packet then comes to the port's egress stage. */
INLINE int send_to_neighbour(struct __sk_buff *skb, __u32 ifindex)
{
    bool ipv4 = skb->protocol == bpf_htons(ETH_P_IP);
    struct bpf_redir_neigh next = {.nh_family = ipv4 ? AF_INET : AF_INET6};

    if (ipv4
            ? bpf_skb_load_bytes(skb, ETH_HLEN + offsetof(struct iphdr, daddr), &next.ipv4_nh, 4)
            : bpf_skb_load_bytes(skb, ETH_HLEN + offsetof(struct ipv6hdr, daddr), next.ipv6_nh, 16))
        return drop(GLBF_DROP_INTERNAL);
    return bpf_redirect_neigh(ifindex, &next, sizeof(next), 0);
}

/* With the port and the class in skb->tc_index. */
__weak __noinline int glbf_send_to_host(struct __sk_buff *skb, int is_frame, int is_group,
                                        __u64 now)
{
    const struct glbf_node *node = lookup(&glbf_node, 0);
    const struct glbf_port *port = lookup(&glbf_ports, skb->tc_index & GLBF_MAX_PORT);
    const struct glbf_peer *peer = lookup(&glbf_peers, skb->tc_index & GLBF_MAX_PORT);

    if (!node || !port || !peer || !peer->is_host)
        return drop(GLBF_DROP_UNKNOWN_SID);
    if (is_frame)
        return queue_for_host(skb, node, now);
    if (is_group)
        return address_to_group(skb, port->macs + ETH_ALEN) ? drop(GLBF_DROP_INTERNAL)
                                                            : queue_for_host(skb, node, now);

    struct ethhdr ethernet = {.h_proto = skb->protocol};

    if (!peer->neighbour_ifindex)
        __builtin_memcpy(&ethernet, port->macs, sizeof(port->macs));
    if (bpf_skb_store_bytes(skb, 0, &ethernet, sizeof(ethernet), 0))
        return drop(GLBF_DROP_INTERNAL);
    return peer->neighbour_ifindex ? send_to_neighbour(skb, peer->neighbour_ifindex)
                                   : queue_for_host(skb, node, now);
}

INLINE int decapsulate(struct __sk_buff *skb, const struct glbf_node *node,
                       const struct packet *packet, __u32 flow, __u8 flags, __u64 now)
{
    __u32 size = header_bytes(packet), through = receiver_interface(packet, flow);
    __u32 host_port = packet->tag->port;
    __u32 class = class_of(flags, MIN(packet->outer->sid.priority, GLBF_PRIORITIES - 1));
    bool ipv4 = packet->outer->inner_protocol == IPPROTO_IPIP;
    bool is_frame = packet->outer->inner_protocol == GLBF_INNER_ETHERNET;

    if (is_frame ? strip_from_frame(skb, size) : strip_from_ip(skb, size, ipv4))
        return drop(GLBF_DROP_INTERNAL);
    if (!host_port && through != RECEIVER_GROUP)
        return send_to_stack(skb, node, ipv4 ? ETH_P_IP : ETH_P_IPV6, through);
    forget_the_way(skb);
    if (!host_port)
        return send_to_outlets(skb, node, flow, is_frame);
    skb->tc_index = FOR_A_HOST | class << HOST_CLASS_SHIFT | host_port;
    return glbf_send_to_host(skb, is_frame, through == RECEIVER_GROUP, now);
}

__weak __noinline int glbf_deliver(struct __sk_buff *skb, __u64 now, __u64 hold_lateness)
{
    struct glbf_node *node = lookup(&glbf_node, 0);
    struct packet packet;

    if (!node || !view(skb, &packet))
        return drop(GLBF_DROP_INTERNAL);

    __u32 id = bpf_ntohl(packet.tlv->flow);
    __u8 flags = packet.tlv->flags;
    const struct glbf_egress *flow = lookup(&glbf_egress, id);
    struct glbf_egress_state *state = lookup(&glbf_out_state, id);
    __s64 age = tag_age(packet.tag, now);
    bool counted = !*further_copy_field(&packet);

    if (!flow || !state)
        return drop(GLBF_DROP_UNKNOWN_FLOW);

    bool late = age > (__s64)flow->margin;

    if (late) {
        __sync_fetch_and_add(&state->late, 1);
        log_late(node, (struct glbf_late_packet){
                           .time = now,
                           .late = age - flow->margin,
                           .hold_lateness = hold_lateness,
                           .flow = id,
                           .sequence = bpf_ntohl(packet.tlv->sequence),
                       });
        if (flags & GLBF_DROP_IF_LATE)
            return drop(GLBF_DROP_LATE);
    }
    if (counted && flags & (GLBF_LATE | GLBF_EXCESS))
        __sync_fetch_and_add(&state->downgraded, 1);
    if (counted) {
        __sync_fetch_and_add(&state->delivered, 1);
        glbf_observe(id, bpf_ntohs(packet.outer->srh_tag), age, flow->margin,
                     is_held(node, &packet));
    }
    /* One that has made up its lateness must not be overtaken in a host's queue. */
    return decapsulate(skb, node, &packet, id, late ? flags | GLBF_LATE : flags & ~GLBF_LATE, now);
}
