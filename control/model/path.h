// SPDX-License-Identifier: BSD-2-Clause
/* Paths as lists of links, and which of them can fail together. */
#pragma once

#include <sys/param.h>

#include "control/model/plan.h"
#include "glbf/limits.h"

struct path {
    uint32_t hop_count;
    uint32_t links[GLBF_MAX_HOPS];
};

/*
 * One path for each replica, without the links of hosts; for a tree, see tree_paths.h. It is large:
 * set `count`, and leave the rest uninitialised.
 */
struct path_set {
    uint32_t count;
    struct path at[GLBF_MAX_REPLICAS];
};

/* Whether a link can carry a load. One that is filled exactly can, whatever the rounding. */
static inline bool rate_fits(double load, double link_rate)
{
    return load <= link_rate * (1 + 1e-12);
}

static inline bool reliability_meets(double reliability, double required)
{
    return reliability >= required - 1e-13;
}

/* Whether it goes from one node to another, in a window that is given, and is held at the end. */
static inline bool flow_is_plain(const struct problem *problem, const struct flow *flow)
{
    return !flow_is_tree(flow) && !flow->least_latency && !flow->deliver_early &&
           !problem->nodes.at[flow->from].is_host && !problem->nodes.at[flow->to].is_host;
}

/* The most hops whose header leaves room for the flow's packet; 0 if there is none. */
uint32_t flow_max_hops(const struct flow *flow);

/* The flow without the requirements that are ignored. It borrows from the original. */
struct flow flow_as_planned(const struct flow *flow, unsigned ignore);

/* The other direction of a conversation, with this one's terms. It borrows from both. */
struct flow flow_as_partner(const struct flow *flow, const struct flow *partner);

double path_reliability(const struct problem *problem, const struct path *path);
/* The latency with the longest dwell on every hop. */
ns_t path_longest(const struct problem *problem, const struct path *path);

/* The node with an agent at which the path ends. */
static inline uint32_t path_last_node(const struct problem *problem, const struct flow *flow,
                                      const struct path *path)
{
    return problem_agent_node(problem, path->hop_count
                                           ? problem->links.at[path->links[path->hop_count - 1]].to
                                           : flow->from);
}

/* The route must have at most GLBF_MAX_HOPS hops. */
void path_from_route(const struct route *route, struct path *out);
/* The same for all routes, of which there must be at most GLBF_MAX_REPLICAS. */
void path_set_from_placement(const struct placement *placement, struct path_set *out);
/* Fills in all of a route but its priorities and times. */
struct route route_from_path(const struct problem *problem, const struct flow *flow,
                             const struct path *path);
/* The chance that at least one of the placement's routes works. */
double routes_reliability(const struct placement *placement);

/* In these, each path starts at its flow's first node, and has no link of a host. */

/* Whether they have a cable in common, or a node that is not an end of both. */
bool paths_meet(const struct problem *problem, const struct flow *flow_a, const struct path *a,
                const struct flow *flow_b, const struct path *b);
/* A risk of both finished paths that no end which they have in common has; or NULL. */
const char *paths_shared_risk(const struct problem *problem, const struct flow *flow_a,
                              const struct path *a, const struct flow *flow_b,
                              const struct path *b);
/* Either of the two above. */
bool paths_share_fate(const struct problem *problem, const struct flow *flow_a,
                      const struct path *a, const struct flow *flow_b, const struct path *b);
