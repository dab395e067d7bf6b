// SPDX-License-Identifier: BSD-2-Clause
/* What the agent and the TC programs share about a node and its ports. Times are nanoseconds. */
#pragma once

#include "glbf/drops.h"
#include "glbf/wire.h"

/* Raise this when a layout changes its meaning, so that a new agent does not adopt old maps. */
#define GLBF_LAYOUT_VERSION 1

#define GLBF_LATE_LOG_SIZE 256
#define GLBF_HOLD_RING_BYTES (2 << 20)

/* The queues of a port: one for each priority, and then these. */
enum glbf_class {
    GLBF_CLASS_LATE = GLBF_PRIORITIES,
    GLBF_CLASS_EXCESS,
    GLBF_CLASS_BEST_EFFORT,
    GLBF_CLASS_CONTROL, /* best effort that keeps the network running */
    GLBF_CLASS_COUNT,
};

/* The outer qdisc has a class for each port, and in it a qdisc with a class for each queue. */
#define GLBF_QUEUE_HANDLE 0x10000U
#define GLBF_PORT_CLASS(port) (GLBF_QUEUE_HANDLE | (port))
#define GLBF_PORT_QDISC(port) ((__u32)(port) << 20)
#define GLBF_CLASS_ID(port, class) (GLBF_PORT_QDISC(port) | ((class) + 1))
#define GLBF_PORT_OF_CLASS(id) ((id) >> 20)

/* The device through which a node's own stack sends and receives flows. */
#define GLBF_LOCAL_DEVICE "glbf0"

/* In every network namespace. */
#define GLBF_LOOPBACK_IFINDEX 1

/* Frames inside a node are addressed to glbf0 only when they are for its own stack. */
#define GLBF_STACK_MAC                                                                             \
    {                                                                                              \
        0x02, 'g', 'l', 'b', 'f', 0                                                                \
    }

enum glbf_hold_kind {
    GLBF_HOLD_USER,
    GLBF_HOLD_EDT
};

struct glbf_late_packet {
    __u64 time;
    __u64 late, hold_lateness, queue_wait;
    __u32 flow, sequence, port, reserved;
};

/* The only entry of its map, which the agent has in memory. */
struct glbf_node {
    __u32 layout_version;
    struct glbf_locator locator;
    __u8 no_damper;
    __u8 hold_kind;
    __u32 stack_ifindex, stack_peer_ifindex;
    __u32 hold_ifindex;
    __u32 queue_ifindex, queue_peer_ifindex;
    __s64 clock_offset; /* this node's clock less CLOCK_MONOTONIC */
    __u64 clock_frozen; /* if not 0, stands in for CLOCK_MONOTONIC */
    /* For tests: the hold is late by a seeded random time, up to this. */
    __u32 timer_lateness, timer_seed;
    __u64 resets; /* of the peaks. The era of glbf_observed is one more. */

    __u64 wall_to_clock __attribute__((aligned(64))); /* this node's clock less CLOCK_REALTIME, */
    __u64 wall_compared;                              /* as of this time */

    /* The user hold. Its times are CLOCK_MONOTONIC. */
    __u64 wake_before __attribute__((aligned(64))); /* wake it for a packet due before this */
    /* The hold's CPU writes this for each packet, while another reads the above. */
    __u64 last_delivery __attribute__((aligned(64)));
    __u64 hold_drops; /* counted by the agent, and kept here for the next one */
    __u64 deliveries; /* how many have reached the release stage */

    __u64 peak_lateness[2] __attribute__((aligned(64))); /* in transit, and at delivery */
    __u64 late_count;
    struct glbf_late_packet late_log[GLBF_LATE_LOG_SIZE];
};

/* One for each CPU. */
struct glbf_counters {
    __u64 drops[GLBF_DROP_COUNT];
    __u64 unparsed;
    __u64 lateness[2][GLBF_HISTOGRAM_BUCKETS];
};

/* Serialization times are nanoseconds for each 2^16 bytes. */
#define GLBF_BYTE_TIME_SHIFT 16

/* Indexed by port number. The agent has the whole map in memory. */
struct glbf_port {
    __u32 ifindex; /* 0: no link leaves by this port */
    __u32 mtu;
    __u8 macs[12];        /* the peer's, then its own */
    __u64 byte_time;      /* at the link's rate */
    __u64 line_byte_time; /* at the interface's own rate */

    __u64 send_delay,
        sampled_at;     /* from the mark stage to the port, and when that was last timed */
    __u64 wire_free;    /* when the last frame sent will have left */
    __u64 backlog_free; /* when an ideal link would have sent every guaranteed packet */
    __u64 peak_backlog; /* as a time */
    __u64 packets, wire_bytes, best_effort_packets, best_effort_wire_bytes, late;
    __u64 peak_wait[GLBF_PRIORITIES];
    __u64 wait[GLBF_HISTOGRAM_BUCKETS];
};

/* A port's network card. Indexed by port number, and in the agent's memory too. */
struct glbf_card {
    __u32 flow_priority; /* the skb->priority of flows' frames */
    __u32 closed;        /* its qdisc is being replaced, and would drop them */

    /* Counted by the agent, and kept here for the next one. */
    __u32 ifindex, carrier_changes;
    __u64 last_read[GLBF_CARD_DROP_COUNT], drops[GLBF_CARD_DROP_COUNT];
};

/* What is at a port's other end. Indexed by port number, and in the agent's memory too. */
struct glbf_peer {
    __u32 node;              /* its id, or 0 */
    __u32 best_effort_frame; /* 0: no limit */
    /* Of a host whose MAC address is not given: where the kernel resolves it. Otherwise 0. */
    __u32 neighbour_ifindex;
    __u32 is_host;
    __u64 oversize; /* best effort that was too large, and could not be fragmented */
};

/* What may get past a port's shaper. Indexed by port number, and in the agent's memory too. */
struct glbf_shaper {
    __u32 shortcut_time; /* of the longest frame that may skip an empty queue; 0 for none */
    __u32 whole_bytes;   /* on the wire, of the largest offloaded packet that is not segmented */

    /* Kept only where there is a shortcut. */
    __u64 link_free;                /* when a link of the shaper's rate will have sent all */
    __u32 entered[GLBF_PRIORITIES]; /* the number of the last packet to join each queue, */
    __u32 left[GLBF_PRIORITIES];    /* and of the last to leave it */
};

/* A record in the user hold's ring. */
struct glbf_held {
    __u64 release;  /* CLOCK_MONOTONIC */
    __u32 delivery; /* the packet ends here, so no later damper absorbs an error */
    __u32 dwell;    /* otherwise that of its next hop, or 0 if it has several */
    __u8 frame[14 + GLBF_MAX_MTU];
};

_Static_assert(sizeof(struct glbf_port) % 8 == 0, "array maps pad their entries to 8 bytes");
_Static_assert((1ULL << (GLBF_HISTOGRAM_BUCKETS + 8)) > GLBF_MAX_DWELL_NS, "buckets");
