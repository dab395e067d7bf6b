// SPDX-License-Identifier: BSD-2-Clause
/* The headers that gLBF puts around a packet. docs/wire-format.md draws them. */
#pragma once

#include <linux/types.h>

#include "glbf/limits.h"

#define GLBF_DEFAULT_SID_BLOCK 0x5f00
#define GLBF_PORT_DELIVER 0
#define GLBF_HOP_LIMIT 255
#define GLBF_ROUTING_TYPE_SRH 4
/* Experimental (RFC 4727). */
#define GLBF_ROUTING_TYPE_TREE 253
/* A whole frame (RFC 8986, section 10.1). */
#define GLBF_INNER_ETHERNET 143
/* Experimental, and may change en route (RFC 8754, section 8.2). */
#define GLBF_TLV_TYPE 252
#define GLBF_MAX_SEGMENTS (GLBF_MAX_HOPS - 1)

struct glbf_locator {
    __be16 block;
    __be16 node_high, node_low;
};

/* Addresses a node, and describes the hop that leaves it. */
struct glbf_sid {
    struct glbf_locator locator;
    __be16 port;
    __u8 priority;
    __u8 reserved[3];
    __be32 dwell_ns;
};

struct glbf_source {
    struct glbf_locator locator;
    __u8 reserved[4];
    __be16 lap;   /* how many times 2^GLBF_LAP_SHIFT packets the epoch has had */
    __be32 epoch; /* new each time that a flow's sequence numbers start again */
};

#define GLBF_LAP_SHIFT 30

/*
 * The IPv6 header and the fixed part of the routing header. In an SRH, the segment list and the TLV
 * follow. In a tree's, the TLV comes first, and then as many entries as `segments_left` says.
 */
struct glbf_outer {
    __be32 version_class_label;
    __be16 payload_length;
    __u8 next_header;
    __u8 hop_limit;
    struct glbf_source source;
    struct glbf_sid sid;

    __u8 inner_protocol;
    __u8 srh_length; /* in units of 8 bytes, less one */
    __u8 routing_type;
    __u8 segments_left;
    __u8 last_entry;
    __u8 srh_flags;
    __be16 srh_tag; /* how long the first node shaped the packet; see observed.h */
};

#define GLBF_IPV6_BYTES 40

enum glbf_flag {
    GLBF_DROP_IF_LATE = 1,
    GLBF_LATE = 2,   /* downgraded, because it ran out of dwell at some hop */
    GLBF_EXCESS = 4, /* downgraded, because it was beyond its flow's envelope */
    GLBF_REPLICATED = 8,
    GLBF_DELIVER_EARLY = 16,
};

struct glbf_tlv {
    __u8 type;
    __u8 length; /* of what follows */
    __u8 flags;
    __u8 route;
    __be32 damper_ns; /* signed */
    __be32 flow;
    __be32 sequence;
};

/* A hop that leaves the node which reads this. The entries for the nodes beyond it follow. */
struct glbf_tree_entry {
    __be16 port; /* GLBF_PORT_DELIVER only in a node's first entry; the dwell is then a hold */
    __u8 priority;
    __u8 beyond; /* how many entries the copy on this hop carries */
    __be32 dwell_ns;
};

/* What is in front of the entries. */
struct glbf_tree_head {
    struct glbf_outer outer;
    struct glbf_tlv tlv;
};

#define GLBF_TLV_LENGTH (sizeof(struct glbf_tlv) - 2)
#define GLBF_MAX_ENCAP_BYTES GLBF_ENCAP_BYTES(GLBF_MAX_HOPS)

_Static_assert(sizeof(struct glbf_sid) == 16 && sizeof(struct glbf_source) == 16, "addresses");
_Static_assert(sizeof(struct glbf_outer) + sizeof(struct glbf_sid) + sizeof(struct glbf_tlv) ==
                   GLBF_ENCAP_BYTES(1),
               "the planner counts these bytes");
_Static_assert(sizeof(struct glbf_tree_head) + sizeof(struct glbf_tree_entry) == GLBF_TREE_BYTES(1),
               "and these");
_Static_assert(GLBF_TREE_BYTES(GLBF_MAX_TREE_ENTRIES) == GLBF_MAX_ENCAP_BYTES, "the same room");
