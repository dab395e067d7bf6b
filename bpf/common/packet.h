// SPDX-License-Identifier: BSD-2-Clause
/*
 * A gLBF packet inside a node. Its MAC addresses are free until it leaves, and survive a trip
 * through user space, so they carry a tag from stage to stage. Its SID is already the next node's,
 * and its damper field holds the dwell of the hop that it is about to take.
 */
#pragma once

#include "bpf/common/stage.h"

struct tag {
    __u32 eligible_low; /* 48 bits of the time at which the packet should join its queue */
    __u16 eligible_high;
    __u16 port : 12, class : 4;
    __u32 lateness; /* in the hold, how late it came; in the queue, how late it joined */
};

_Static_assert(sizeof(struct tag) == 2 * ETH_ALEN, "a tag takes the place of the MAC addresses");

/* In a tag's class: what becomes of a packet after the hold, if it does not join a queue. */
enum {
    TAG_TO_HOST = 13, /* it is delivered to the host on the tag's port */
    TAG_ARRIVE,       /* it has no hop to take, and arrives on its first node */
    TAG_BRANCH,       /* it is a tree's, and each entry of its header gets a copy */
};

struct packet {
    struct tag *tag;
    struct glbf_outer *outer;
    struct glbf_tlv *tlv;
    void *end;
};

#define SEGMENTS_OFFSET (ETH_HLEN + sizeof(struct glbf_outer))

/* Between the fixed part of the routing header and the TLV. */
INLINE __u64 segment_list_bytes(const struct glbf_outer *outer)
{
    if (outer->routing_type == GLBF_ROUTING_TYPE_TREE)
        return 0;
    return (outer->last_entry + 1) * sizeof(struct glbf_sid);
}

INLINE bool view_linear(struct __sk_buff *skb, struct packet *packet)
{
    void *data = (void *)(long)skb->data, *end = (void *)(long)skb->data_end;

    if (data + SEGMENTS_OFFSET > end)
        return false;

    struct glbf_outer *outer = data + ETH_HLEN;
    struct glbf_tlv *tlv = data + SEGMENTS_OFFSET + segment_list_bytes(outer);

    if ((void *)(tlv + 1) > end)
        return false;
    *packet = (struct packet){data, outer, tlv, end};
    return true;
}

/* All that is in front of the user's packet, with any further TLVs after glbf's. */
INLINE __u32 header_bytes(const struct packet *packet)
{
    return GLBF_IPV6_BYTES + (packet->outer->srh_length + 1) * 8;
}

/* Finds the headers, pulling them into the linear area if need be. False if they are cut short. */
INLINE bool view(struct __sk_buff *skb, struct packet *packet)
{
    if (view_linear(skb, packet))
        return true;
    bpf_skb_pull_data(skb, MIN(skb->len, ETH_HLEN + GLBF_MAX_ENCAP_BYTES));
    return view_linear(skb, packet);
}

/* While the first node shapes a packet, this says under which envelope of its flow. */
INLINE __u8 *envelope_field(const struct packet *packet)
{
    return &packet->outer->srh_flags;
}

/* Never 0. */
INLINE __u8 shaped_under(__u8 envelope)
{
    return 0x80 | envelope;
}

INLINE __u32 tag_lateness(__s64 age)
{
    return MIN(MAX(age, 0), GLBF_MAX_DWELL_NS);
}

INLINE struct tag make_tag(__u64 eligible, __u64 now, __u32 port, __u32 class)
{
    return (struct tag){eligible, eligible >> 32, port, class, tag_lateness(now - eligible)};
}

/* How long ago the packet became eligible. Negative if it has not yet. */
INLINE __s64 tag_age(const struct tag *tag, __u64 now)
{
    return (__s64)((now - ((__u64)tag->eligible_high << 32 | tag->eligible_low)) << 16) >> 16;
}

INLINE __u32 class_of(__u8 flags, __u32 priority)
{
    if (flags & GLBF_EXCESS)
        return GLBF_CLASS_EXCESS;
    return flags & GLBF_LATE ? GLBF_CLASS_LATE : priority;
}

INLINE __u64 wire_bytes(const struct __sk_buff *skb)
{
    return MAX(skb->len, ETH_ZLEN) + GLBF_FRAMING_BYTES - ETH_HLEN;
}

/* Which of its flow's packets one is. */
struct packet_number {
    __be32 epoch;
    __u32 sequence;
    __u16 lap;
};
