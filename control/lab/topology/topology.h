// SPDX-License-Identifier: BSD-2-Clause
/*
 * The namespaces and cables that stand in for a problem's network, with their names and addresses.
 * Pure: it describes a lab and makes nothing. Nodes are in the problem's order, and as there, a
 * host is a node too.
 */
#pragma once

#include "control/model/problem.h"
#include "lib/net/netdev.h"

#define LAB_MAX_NODES 4096
#define LAB_MAX_CABLES 32768
#define LAB_MAX_DELAY (10 * NS_PER_S)
/* The calculus allows for a best-effort frame of this payload ahead of a flow's packet. */
#define LAB_BEST_EFFORT_MTU 1500
#define LAB_HOST_INTERFACE "eth0"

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
    name_list risks;
    bool is_host;   /* it has no agent, and one end */
    struct mac mac; /* of a host, if the input gives it */
    uint32_t mtu;   /* of a host's cable */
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
    name_list risks;
};

struct lab_topology {
    VEC(struct lab_node) nodes;
    VEC(struct lab_end) ends;
    VEC(struct lab_alias) aliases;
    uint32_t mtu;
};

void topology_free(struct lab_topology *topology);

/* Takes over the end's risks. */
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

/* The host at either end of a cable, or NULL. */
const struct lab_node *topology_host_of(const struct lab_topology *topology, uint32_t end);
size_t topology_count_hosts(const struct lab_topology *topology);

/* The address of an end's interface. */
struct mac topology_mac(const struct lab_topology *topology, uint32_t end);

/* The end that a link of the problem leaves by. */
uint32_t topology_end_of(const struct lab_topology *topology, const struct link *link);

int topology_find_node(const struct lab_topology *topology, const char *name, uint32_t *out,
                       struct error *err);
/*
 * Appends an end of each cable that "A:B" names, or of the one that "A:B#2" does. Any other text is
 * a risk, which names the cables that have it and all those of the nodes that have it.
 */
int topology_find_cables(const struct lab_topology *topology, const char *text, position_list *ends,
                         struct error *err);
