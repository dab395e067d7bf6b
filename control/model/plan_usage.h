// SPDX-License-Identifier: BSD-2-Clause
/* What a plan takes of its network: cost, power, and each domain's share of a flow. */
#pragma once

#include "control/model/plan.h"

struct plan_usage {
    double cost;  /* each link's, times the Mbit/s on its wire */
    double power; /* watts */
    position_list idle_nodes;
    position_list idle_cables; /* each by the first of its links */
};

/* Whether the plan was minimised, or its network gives any cost or power. */
bool plan_usage_matters(const struct problem *problem, const struct plan *plan);

/* Hosts and their links count for nothing, and are never idle. */
struct plan_usage plan_usage(const struct problem *problem, const struct plan *plan);
void plan_usage_free(struct plan_usage *usage);

struct domain_share {
    const char *domain; /* borrowed; NULL for the nodes that have none */
    ns_t latency;       /* the dwells and delays of the hops that leave its nodes */
    double rate;        /* bit/s on the wire that enter it, or start in it */
};

typedef VEC(struct domain_share) domain_share_list;

/*
 * The shares of some of a flow's routes, in the order in which they come to the domains; none if no
 * node on them has a domain. A share has the longest latency of any route, and the rate of all
 * copies. The caller frees the list.
 */
domain_share_list domain_shares(const struct problem *problem, const struct flow *flow,
                                const struct route *routes, uint32_t count);
