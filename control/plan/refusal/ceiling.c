// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/refusal/ceiling.h"

#include "control/model/listed_paths.h"

/* About a tenth of a second. */
#define UNHURRIED_WORK 5000000
/* What room is left is seldom on the shortest path, and the header grows with each hop. */
#define LIKELY_HOPS 6

struct rate_ceiling ceiling_find(struct search_space *space, const struct flow *flow)
{
    const struct problem *problem = space->problem;
    struct listed_paths listed;

    if (space->refusal_work < UNHURRIED_WORK || problem->links.count <= SMALL_NETWORK ||
        flow->from == flow->to || flow_is_tree(flow) || problem->nodes.at[flow->from].is_host ||
        problem->nodes.at[flow->to].is_host ||
        listed_paths_start(&listed, problem, flow, space->ignore))
        return (struct rate_ceiling){0};
    return (struct rate_ceiling){true, flow->replicas, widest_paths(space, flow)};
}

static double room_for(const struct rate_ceiling *ceiling, const struct flow *flow)
{
    return flow->replicas >= ceiling->replicas ? ceiling->widest.replicas : ceiling->widest.path;
}

bool ceiling_excludes(const struct rate_ceiling *ceiling, const struct flow *flow)
{
    return ceiling->known && wire_traffic(flow, 1).rate > room_for(ceiling, flow);
}

double ceiling_likely_rate(const struct rate_ceiling *ceiling, const struct flow *flow)
{
    return room_for(ceiling, flow) * flow->packet / flow_wire_bytes(flow, LIKELY_HOPS);
}
