// SPDX-License-Identifier: BSD-2-Clause
/*
 * Runs the TC programs in the kernel on crafted frames, with a clock that the caller sets. Nodes
 * have real maps, written by the agent's own code, and no devices. Any failure of the rig aborts.
 */
#pragma once

#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#include "dataplane/hold/ring.h"
#include "dataplane/maps/loader.h"
#include "dataplane/messages/wanted.h"
#include "lib/time/nstime.h"

/* Every node has ports 1 to 3, each at 8 Mbit/s, so a byte takes a microsecond. */
#define RIG_PORTS 3
#define RIG_BYTE_TIME NS_PER_US
#define RIG_START (1000 * NS_PER_S)

struct frame {
    uint32_t size;
    uint32_t came_in_on; /* an interface's index, or 0 */
    ns_t card_stamp;     /* its hardware receive timestamp, or 0 */
    /* Of the last run. */
    int action;
    uint32_t priority, cb, ticket;
    ns_t tstamp;
    /* Leaves the IP header aligned. */
    uint16_t padding;
    uint8_t data[3000];
};

struct rig {
    struct datapath datapath;
    struct wanted wanted;
    uint32_t id;
    struct ring ring;
};

struct rig *rig_new(uint32_t id, uint32_t max_flows);
void rig_free(struct rig *rig);

/* Sets the host's monotonic time. 0 lets the real clock run. */
void rig_set_clock(struct rig *rig, ns_t time);

/* What a test says about a flow. Zeroed fields get the values in the comments. */
struct rig_flow {
    uint32_t id;
    const char *src, *dst; /* any, and 10.0.0.2 */
    uint32_t protocol, src_port, dst_port;
    int dscp;           /* 0 is "any" */
    uint32_t packet;    /* 200 */
    uint32_t burst;     /* 1000 */
    ns_t period;        /* 1 ms */
    ns_t dwell;         /* 5 ms, on every hop */
    unsigned hops[3];   /* of each route: {1}. Route r leaves by port r + 1, and then by port 1. */
    uint32_t next_node; /* 0: hop h enters the node with id h + 2 */
    uint32_t priority;
    Glbf__Excess excess;
    Glbf__Late late;
};

void rig_add_ingress(struct rig *rig, const struct rig_flow *flows, size_t count);
void rig_add_egress(struct rig *rig, uint32_t first_id, size_t count, uint32_t replicas,
                    ns_t margin);
void rig_remove(struct rig *rig, uint32_t id);

/* Runs a program `repeat` times on the frame, which it changes. Returns nanoseconds for a run. */
uint32_t rig_repeat(int program, struct frame *frame, int repeat);
/* Runs it once, and returns its action. */
int rig_run(int program, struct frame *frame);

/* Takes the next frame out of the user hold. Its tstamp is its release time. */
bool rig_take_held(struct rig *rig, struct frame *out);

struct glbf_counters rig_counters(const struct rig *rig);
uint64_t rig_all_drops(const struct rig *rig);
struct glbf_ingress_state rig_ingress_state(const struct rig *rig, uint32_t id);
struct glbf_egress_state rig_egress_state(const struct rig *rig, uint32_t id);
