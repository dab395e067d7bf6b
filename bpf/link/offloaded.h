// SPDX-License-Identifier: BSD-2-Clause
/*
 * Lets an offloaded TCP packet of best effort through its port's queue in one piece, where the link
 * sends it quickly enough.
 *
 * The shaper counts each segment with its headers, but adds Ethernet's framing only once. So in the
 * queue the packet's Ethernet header is longer by that framing.
 */
#pragma once

#include "bpf/common/parse.h"

#define SHAPER_PADDING (GLBF_FRAMING_BYTES - ETH_HLEN)
/* In skb->tc_index, beside the port. */
#define PADDED 0x4000
#define TCP_DATA_OFFSET 12

struct segments {
    __u32 count;
    __u32 largest;    /* IP packet */
    __u32 wire_bytes; /* of all */
};

/* False unless it is TCP, with no tunnel around it. */
__weak __noinline int glbf_measure_segments(struct __sk_buff *skb, struct segments *out)
{
    struct parsed packet = {0};
    __u32 size = skb->gso_size;
    __u8 offset;

    if (!out || !size || !is_ip(skb) || !glbf_parse(skb, &packet) ||
        packet.fields.protocol != IPPROTO_TCP ||
        bpf_skb_load_bytes(skb, packet.transport + TCP_DATA_OFFSET, &offset, sizeof(offset)))
        return false;

    __u32 headers = packet.transport + (offset >> 4) * 4;

    if (skb->len <= headers)
        return false;
    out->count = (skb->len - headers + size - 1) / size;
    out->largest = headers - ETH_HLEN + size;
    out->wire_bytes = skb->len - headers + out->count * (headers + SHAPER_PADDING);
    return true;
}

INLINE bool add_padding(struct __sk_buff *skb)
{
    struct ethhdr ethernet;

    return !bpf_skb_load_bytes(skb, 0, &ethernet, sizeof(ethernet)) &&
           !bpf_skb_change_head(skb, SHAPER_PADDING, 0) &&
           !bpf_skb_store_bytes(skb, 0, &ethernet, sizeof(ethernet), 0);
}

/* The veth has taken all but the first Ethernet header for a part of the IP packet. */
INLINE bool remove_padding(struct __sk_buff *skb)
{
    return !bpf_skb_adjust_room(skb, -SHAPER_PADDING, BPF_ADJ_ROOM_MAC, BPF_F_ADJ_ROOM_FIXED_GSO);
}
