// SPDX-License-Identifier: BSD-2-Clause
/* The routes of a placement as trees, with hosts at their ends. Each works for any flow. */
#pragma once

#include "control/model/path.h"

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
void route_inner_path(const struct problem *problem, const struct route *route, struct path *out);
/*
 * How long before the planned latency a packet joins the queue towards the listener: the delay of
 * a host's link and the time to send the frame, or 0 for a node. The hop's own dwell is longer only
 * on a route from a node to its own host, where it includes the time to spare.
 */
ns_t flow_host_lead(const struct problem *problem, const struct flow *flow, uint32_t listener);

/* Works out the wire bytes of every route and hop from the routes' links and replicas. */
void placement_set_sizes(const struct problem *problem, const struct flow *flow,
                         struct placement *placement);
/* The chance that the worst listener that has routes gets a packet by at least one of them. */
double placement_reliability(const struct problem *problem, const struct flow *flow,
                             const struct placement *placement);
/* The map entries that its first node needs: one for each copy that it makes of a packet. */
uint32_t placement_first_copies(const struct problem *problem, const struct flow *flow,
                                const struct placement *placement);
