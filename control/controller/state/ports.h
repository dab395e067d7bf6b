// SPDX-License-Identifier: BSD-2-Clause
/* The interfaces that a network's links use, their port numbers, and what agents say of them. */
#pragma once

#include "control/api/deployment.h"

struct node_port {
    uint32_t node, number;
    const char *interface;      /* the problem's string */
    uint32_t out_link, in_link; /* either may be NO_INDEX */
    bool down, missing;         /* a port is taken to be up until its agent says otherwise */
    bool silent;                /* it has a carrier, but is down for its link check */
    bool host;                  /* it leads to a host, and is both ends of that host's links */
    bool old_agent;             /* its agent has said that it lacks `carries_trees` */
    uint32_t mtu;               /* 0 while unknown */
};

/* A zeroed one is empty. */
struct ports {
    VEC(struct node_port) all;  /* by node, then by interface */
    position_list first;        /* for each node its first port, and then their count */
    position_list out_of, into; /* for each link, the port that it leaves by and enters by */
};

/* Declares `each`, a pointer to each of a node's ports in turn. */
#define ports_each(each, ports, node)                                                              \
    for (struct node_port * (each) = (ports)->all.at + (ports)->first.at[node];                    \
         (each) < (ports)->all.at + (ports)->first.at[(node) + 1]; (each)++)

/* Fails unless every link has its interfaces to itself. The numbers come from the wires, if any. */
int ports_gather(const struct deployment *deployment, struct ports *out, struct error *err);
void ports_free(struct ports *ports);

/* NULL if there is none. */
struct node_port *ports_find(const struct ports *ports, uint32_t node, const char *interface);

/* Numbers the ports and makes the wires. An interface that `old` has keeps its number. */
int ports_number(struct ports *ports, struct deployment *deployment, const struct ports *old_ports,
                 const struct deployment *old, struct error *err);

/* The interfaces of a node's ports and edges, for the caller to free. */
name_list ports_interfaces(const struct ports *ports, const struct problem *problem, uint32_t node);

/* The port at the cable's other end. NULL if its links lead to a host or two ports. */
const struct node_port *ports_far_end(const struct ports *ports, const struct node_port *port);

bool ports_link_up(const struct ports *ports, uint32_t link);
/* Whether a link is down for its check alone. */
bool ports_link_silent(const struct ports *ports, uint32_t link);
/* The smaller MTU of a link's two ends. One that is unknown counts as the most an agent carries. */
uint32_t ports_link_mtu(const struct ports *ports, uint32_t link);
