// SPDX-License-Identifier: BSD-2-Clause
/* Random problems with the dgLBF paper's parameter ranges. A seed gives the same on every host. */
#pragma once

#include "control/model/problem.h"
#include "lib/rng.h"

enum random_network {
    NETWORK_BARABASI_ALBERT, /* each new node attaches to log2(nodes) others, hubs by preference */
    NETWORK_ERDOS_RENYI,     /* each pair of nodes is joined with probability 0.7 */
};

struct random_flows {
    uint32_t count;
    double protected_share; /* of flows with two replicas */
    uint32_t avoid_pairs;
    uint32_t min_links;  /* that a node must have to be a flow's end */
    uint32_t candidates; /* the most to list for each pair of ends that has none; may be 0 */
};

/* Fills an empty problem with at least two nodes. */
void generate_network(struct problem *problem, enum random_network kind, uint32_t nodes,
                      struct rng *rng);

/* Adds flows between nodes of the same connected part. Fails if there are no such nodes. */
int generate_flows(struct problem *problem, const struct random_flows *wanted, struct rng *rng,
                   struct error *err);
