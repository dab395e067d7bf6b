// SPDX-License-Identifier: BSD-2-Clause
/*
 * The hosts and cables that stand in for a problem's network, with their names and addresses. Pure:
 * it describes a lab and makes nothing. Nodes are in the problem's order.
 */
#pragma once

#include "control/model/problem.h"
#include "lib/net/netdev.h"

#define LAB_MAX_NODES 4096
#define LAB_MAX_CABLES 32768
#define LAB_MAX_DELAY (10 * NS_PER_S)
/* The calculus allows for a best-effort frame of this payload ahead of a flow's packet. */
#define LAB_BEST_EFFORT_MTU 1500

/* What gives a cable its delay and serialization time. */
enum emulation {
    EMULATION_NONE, /* neither matters, so the cable is one veth pair */
    EMULATION_NETEM,
    EMULATION_DELAY_LINE,
};

enum {
    LAB_IPV4,
    LAB_IPV6,
    LAB_FAMILIES
};

struct lab_node {
    char *name;
    struct prefix address[LAB_FAMILIES];
    position_list ends;
};

/* A further address of a node, because the input names it. */
struct lab_alias {
    uint32_t node;
    struct prefix address;
};

/*
 * One end of a cable, and the direction that leaves it. Ends 2k and 2k + 1 are one cable. Every
 * cable is duplex: the way back along a one-way link is `spare`, and carries only best effort that
 * has no other way.
 */
struct lab_end {
    uint32_t node;
    char interface[NETDEV_NAME_SIZE];
    bool spare;
    enum emulation emulation;
    ns_t delay;
    double rate;
    ns_t measured_delay;
};

struct lab_topology {
    VEC(struct lab_node) nodes;
    VEC(struct lab_end) ends;
    VEC(struct lab_alias) aliases;
    uint32_t mtu;
};

void topology_free(struct lab_topology *topology);

void topology_add_end(struct lab_topology *topology, struct lab_end end);

static inline uint32_t far_end(uint32_t end)
{
    return end ^ 1;
}

static inline uint32_t topology_far_node(const struct lab_topology *topology, uint32_t end)
{
    return topology->ends.at[far_end(end)].node;
}

/* The name of an end's node. */
static inline const char *topology_name_at(const struct lab_topology *topology, uint32_t end)
{
    return topology->nodes.at[topology->ends.at[end].node].name;
}

/* The end that a link of the problem leaves by. */
uint32_t topology_end_of(const struct lab_topology *topology, const struct link *link);

int topology_find_node(const struct lab_topology *topology, const char *name, uint32_t *out,
                       struct error *err);
/* Appends A's end of each cable that "A:B" names, or of the one that "A:B#2" does. */
int topology_find_cables(const struct lab_topology *topology, const char *text, position_list *ends,
                         struct error *err);
