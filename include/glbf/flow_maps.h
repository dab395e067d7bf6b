// SPDX-License-Identifier: BSD-2-Clause
/* What a flow's first and last nodes keep about it. Times are nanoseconds. */
#pragma once

#include <linux/bpf.h>

#include "glbf/wire.h"

/* For each node, and for each direction. */
#define GLBF_MAX_FLOWS 131072
#define GLBF_MAX_SHAPES 64

/* In place of an IP version. */
#define GLBF_VERSION_ETHERNET 1

/* The fields that flows match on. An IPv4 address takes the first word. */
union glbf_fields {
    struct {
        __be32 src[4], dst[4];
        __be16 src_port, dst_port;
        __u8 protocol, dscp;
        union {
            __u8 ip_version; /* of a packet */
            __u16 host_port; /* in a key */
        };
    };
    struct {
        __u8 src[16], dst[16]; /* the first six bytes */
        __be16 vlan, ethertype;
        __u8 reserved, pcp;
    } ethernet;
    __u64 words[5];
};

/* In a shape's id. Of two equally specific shapes, the one with the higher id wins. */
#define GLBF_SHAPE_DST_LENGTH_SHIFT 24
#define GLBF_SHAPE_OF_A_HOST 0x1000

/* Both 0 unless a range is tested. */
struct glbf_port_range {
    __u16 first, last;
};

/* A choice of fields, prefix lengths and ranges. A packet costs one look-up for each shape in use.
 */
struct glbf_shape {
    union glbf_fields mask;
    __u32 id;
    __u32 ip_version;
    struct glbf_port_range src_ports, dst_ports;
};

/* Most specific first. */
struct glbf_shapes {
    __u64 count;
    struct glbf_shape at[GLBF_MAX_SHAPES];
};

struct glbf_match_key {
    union glbf_fields fields; /* masked, and with the first port of a range */
    __u64 shape;
};

static inline __u64 glbf_shape_key(const struct glbf_shape *shape)
{
    return (__u64)shape->src_ports.last << 48 | (__u64)shape->dst_ports.last << 32 | shape->id;
}

enum glbf_excess {
    GLBF_EXCESS_SHAPE,
    GLBF_EXCESS_DROP,
    GLBF_EXCESS_DOWNGRADE
};

/* In glbf_ingress.flags, beside those of the TLV: replica 0 may have any copy, and not just the
 * first. */
#define GLBF_MIXED_COPIES 0x80

/* Replaced whole, so a packet sees the old flow or the new one. */
struct glbf_ingress {
    __u64 period_ps; /* what a packet of packet_bytes takes from the bucket */
    __u64 depth;     /* of the bucket */
    __u64 max_backlog;
    __u32 packet_bytes, mtu;
    __u32 least_overhead, most_overhead; /* of its routes, with framing */
    __u32 revision;                      /* picks its routes */
    __u8 route_count, excess, flags;
    __u8 envelope; /* changes with the bucket, which then starts full */
};

struct glbf_ingress_state {
    struct bpf_spin_lock lock;
    __be32 epoch;
    __u32 sequence;
    __u16 remainder_ps;
    __u16 envelope;           /* that the bucket was filled under */
    __u64 full_at;            /* when the bucket will be full again */
    __u64 answers_paid_until; /* the same for its ICMP errors, in CLOCK_MONOTONIC */
    __u64 packets, bytes, shaped, downgraded, dropped, too_big;
};

struct glbf_route_key {
    __u32 flow, revision, route;
};

/* One copy that a first node sends. Those of an Ethernet flow have the shortest header first. */
struct glbf_route {
    __u32 header_bytes;
    __u32 port, priority, dwell; /* of the first hop; port 0 if the copy stays on this node */
    __u8 header[GLBF_MAX_ENCAP_BYTES];
};

struct glbf_egress {
    __u64 margin; /* from the planned latency to the end of the window */
};

/* Only for a flow that some host of this node listens to. */
struct glbf_listeners {
    __u32 count;
    struct glbf_listener {
        __u32 lead; /* it leaves the hold this long before the planned latency */
        __u16 port; /* 0 for the node itself */
        __u16 priority;
    } at[GLBF_MAX_NODE_LISTENERS];
};

#define GLBF_MAX_OUTLETS 64

enum glbf_outlet_kind {
    GLBF_OUTLET_IN,      /* the packet comes in on the interface */
    GLBF_OUTLET_EDGE,    /* it is sent out of it */
    GLBF_OUTLET_STANDBY, /* it comes in there only if the outlet before has refused it */
};

/* Where a node that listens to a multicast or Ethernet flow delivers it. */
struct glbf_outlets {
    __u32 count;
    struct glbf_outlet {
        __u32 ifindex;
        __u16 kind;
        __u8 mac[6];
    } at[GLBF_MAX_OUTLETS];
};

/* A packet and the time that it is released, which its neighbours must respect. */
struct glbf_anchor {
    __u64 release;
    __u32 sequence;
    __u16 valid, lap;
};

#define GLBF_ANCHORS 4

struct glbf_egress_state {
    struct bpf_spin_lock lock;
    __be32 epoch, previous_epoch;
    __u32 run; /* counts the times that the sequence numbers started again */
    __u64 last_arrival;
    struct glbf_anchor newest;
    struct glbf_anchor gap_ends[GLBF_ANCHORS];   /* packets that overtook others */
    struct glbf_anchor gap_starts[GLBF_ANCHORS]; /* packets inside a gap or just before it */
    __u32 gap_end_count, gap_start_count;
    __u64 eliminated;
    __u64 route_packets[GLBF_MAX_REPLICAS];
    /* Written after the hold, often by another CPU, so far from all that an arrival writes. */
    __u64 delivered, downgraded, late;
};

/* The last 8,192 sequence numbers of a flow with replicas, in blocks of 64. */
#define GLBF_HISTORY_BLOCKS 128

struct glbf_history {
    struct glbf_history_block {
        __u32 run;
        __u32 first; /* the sequence number of bit 0 */
        __u64 seen;
    } blocks[GLBF_HISTORY_BLOCKS];
};

/* Release times beside the gaps in all flows' numbers. See bpf/last_node/order.h. */
#define GLBF_GAP_EDGES 8192

struct glbf_gap_edges {
    struct glbf_gap_edge {
        __u64 release;
        __u64 room; /* how much later a packet in the gap after it may be released */
        __u64 check;
    } at[GLBF_GAP_EDGES];
};

/* An epoch before a flow's last two. */
struct glbf_old_epoch {
    __u32 flow;
    __be32 epoch;
};

/* What the last node has learned of the sockets that receive a flow. */
struct glbf_receiver {
    __u32 bound_to; /* the interface that one of them is bound to, or 0 */
    /* Of the latest copy that found no socket, or a bound one. The addresses are IPv4's, or 0. */
    __u32 came_in_on;
    __be32 src, dst;
    __be16 port;
    __u8 protocol;
    __u8 unbound; /* the latest copy that looked found a socket that is not bound */
};

#define GLBF_MAX_SOURCES 8

/* This node's own addresses that its flows match as their source. */
struct glbf_sources {
    __u32 count;
    struct glbf_source_address {
        __be32 address[4];
        __u32 ip_version;
    } at[GLBF_MAX_SOURCES];
};

_Static_assert(sizeof(union glbf_fields) == 40 && sizeof(struct glbf_match_key) == 48,
               "a key has no padding");
