// SPDX-License-Identifier: BSD-2-Clause
/* The routes of a placement as trees, with hosts at their ends. Each works for any flow. */
#pragma once

#include "control/model/plan.h"
#include "control/model/sizes.h"

/* The node or host at which the route ends. */
uint32_t route_listener(const struct problem *problem, const struct flow *flow,
                        const struct route *route);
/* How many routes lead to that node or host. They follow each other from `*first`, if not NULL. */
uint32_t placement_routes_to(const struct problem *problem, const struct flow *flow,
                             const struct placement *placement, uint32_t listener, uint32_t *first);
/* Whether every listener has a route for every replica. */
static inline bool placement_is_whole(const struct flow *flow, const struct placement *placement)
{
    return placement->route_count == flow_listener_count(flow) * flow->replicas;
}

/* The route without the links of hosts. It borrows the hops. */
struct route route_inner(const struct problem *problem, const struct route *route);
/*
 * How long before the planned latency a packet joins the queue towards the listener: the delay of
 * a host's link and the time to send the frame, or 0 for a node. The hop's own dwell is longer only
 * on a route from a node to its own host, where it includes the time to spare.
 */
ns_t flow_host_lead(const struct problem *problem, const struct flow *flow, uint32_t listener);

/* One copy of a packet on one link. */
struct link_use {
    const struct route *route; /* of those that share the copy, one with the shortest dwell here */
    uint32_t hop;
};

typedef VEC(struct link_use) link_use_list;

/*
 * Replaces the list's contents with each distinct pair of a replica and a link, where a host's link
 * counts once for all replicas. A link comes after the one before it on its routes.
 */
void placement_link_uses(const struct problem *problem, const struct placement *placement,
                         link_use_list *out);

/* Works out the wire bytes of every route and hop from the routes' links and replicas. */
void placement_set_sizes(const struct problem *problem, const struct flow *flow,
                         struct placement *placement);
/* The chance that the worst listener that has routes gets a packet by at least one of them. */
double placement_reliability(const struct problem *problem, const struct flow *flow,
                             const struct placement *placement);
/* The map entries that its first node needs: one for each copy that it makes of a packet. */
uint32_t placement_first_copies(const struct problem *problem, const struct flow *flow,
                                const struct placement *placement);
