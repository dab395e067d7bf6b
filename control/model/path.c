// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/path.h"

uint32_t flow_max_hops(const struct flow *flow)
{
    double room = GLBF_MAX_MTU - (double)flow_carried_bytes(flow) - GLBF_ENCAP_BYTES(2);
    double bytes_a_hop = GLBF_ENCAP_BYTES(3) - GLBF_ENCAP_BYTES(2);

    if (flow_is_tree(flow) && flow_carried_bytes(flow) + GLBF_TREE_BYTES(0) <= GLBF_MAX_MTU)
        return MIN(1 + flow_max_entries(flow), GLBF_MAX_HOPS);
    return room < 0 ? 0 : (uint32_t)MIN(2 + room / bytes_a_hop, GLBF_MAX_HOPS);
}

struct flow flow_as_planned(const struct flow *flow, unsigned ignore)
{
    struct flow planned = *flow;

    if (ignore & IGNORE_RELIABILITY)
        planned.reliability = 0;
    if (ignore & IGNORE_PROTECTION)
        planned.replicas = 1;
    if (ignore & IGNORE_ANTI_AFFINITY)
        planned.avoid = (name_list){0};
    return planned;
}

struct flow flow_as_partner(const struct flow *flow, const struct flow *partner)
{
    struct flow back = *flow;

    back.id = partner->id;
    back.partner = partner->partner;
    back.is_return = partner->is_return;
    back.from = partner->from;
    back.to = partner->to;
    back.match = partner->match;
    back.paths = partner->paths;
    return back;
}

double path_reliability(const struct problem *problem, const struct path *path)
{
    double reliability = 1;

    for (uint32_t i = 0; i < path->hop_count; i++)
        reliability *= problem->links.at[path->links[i]].reliability;
    return reliability;
}

ns_t path_longest(const struct problem *problem, const struct path *path)
{
    ns_t longest = 0;

    for (uint32_t i = 0; i < path->hop_count; i++)
        longest += problem->links.at[path->links[i]].delay + GLBF_MAX_DWELL_NS;
    return longest;
}

void path_from_route(const struct route *route, struct path *out)
{
    out->hop_count = route->hop_count;
    for (uint32_t i = 0; i < route->hop_count; i++)
        out->links[i] = route->hops[i].link;
}

void path_set_from_placement(const struct placement *placement, struct path_set *out)
{
    out->count = placement->route_count;
    for (uint32_t i = 0; i < out->count; i++)
        path_from_route(&placement->routes[i], &out->at[i]);
}

struct route route_from_path(const struct problem *problem, const struct flow *flow,
                             const struct path *path)
{
    struct route route = {
        .hops = xcalloc(path->hop_count, sizeof(*route.hops)),
        .hop_count = path->hop_count,
        .wire_bytes = flow_wire_bytes(flow, path->hop_count),
        .reliability = path_reliability(problem, path),
    };

    for (uint32_t i = 0; i < path->hop_count; i++)
        route.hops[i].link = path->links[i];
    return route;
}

double routes_reliability(const struct placement *placement)
{
    double reliability = 0;

    for (uint32_t i = 0; i < placement->route_count; i++)
        reliability += (1 - reliability) * placement->routes[i].reliability;
    return reliability;
}

static bool is_end(const struct problem *problem, const struct flow *flow, const struct path *path,
                   uint32_t node)
{
    return node == problem_agent_node(problem, flow->from) ||
           node == path_last_node(problem, flow, path);
}

static bool visits(const struct problem *problem, const struct flow *flow, const struct path *path,
                   uint32_t node)
{
    for (uint32_t i = 0; i < path->hop_count; i++)
        if (problem->links.at[path->links[i]].to == node)
            return true;
    return node == problem_agent_node(problem, flow->from);
}

bool paths_meet(const struct problem *problem, const struct flow *flow_a, const struct path *a,
                const struct flow *flow_b, const struct path *b)
{
    for (uint32_t i = 0; i <= a->hop_count; i++) {
        uint32_t node =
            i ? problem->links.at[a->links[i - 1]].to : problem_agent_node(problem, flow_a->from);

        if (visits(problem, flow_b, b, node) &&
            !(is_end(problem, flow_a, a, node) && is_end(problem, flow_b, b, node)))
            return true;
    }
    /* With no other node in common, a shared cable can only join the two ends. */
    return a->hop_count == 1 && b->hop_count == 1 &&
           (a->links[0] == b->links[0] || problem->links.at[a->links[0]].reverse == b->links[0]);
}

/* A path has three lists of risks for each hop, and one for its source. A cable fails as a whole.
 */
static const name_list *risks_along(const struct problem *problem, const struct flow *flow,
                                    const struct path *path, uint32_t number)
{
    if (number == 3 * path->hop_count)
        return &problem->nodes.at[problem_agent_node(problem, flow->from)].risks;

    const struct link *link = &problem->links.at[path->links[number / 3]];

    if (number % 3 == 2)
        return &problem->nodes.at[link->to].risks;
    return number % 3 && link->reverse != NO_INDEX ? &problem->links.at[link->reverse].risks
                                                   : &link->risks;
}

static bool runs_risk(const struct problem *problem, const struct flow *flow,
                      const struct path *path, const char *risk)
{
    for (uint32_t i = 0; i <= 3 * path->hop_count; i++)
        if (name_list_has(risks_along(problem, flow, path, i), risk))
            return true;
    return false;
}

static bool common_end_has(const struct problem *problem, const struct flow *flow_a,
                           const struct path *a, const struct flow *flow_b, const struct path *b,
                           const char *risk)
{
    const uint32_t ends[] = {problem_agent_node(problem, flow_a->from),
                             path_last_node(problem, flow_a, a)};

    for (size_t i = 0; i < ARRAY_SIZE(ends); i++)
        if ((ends[i] == problem_agent_node(problem, flow_b->from) ||
             ends[i] == path_last_node(problem, flow_b, b)) &&
            name_list_has(&problem->nodes.at[ends[i]].risks, risk))
            return true;
    return false;
}

const char *paths_shared_risk(const struct problem *problem, const struct flow *flow_a,
                              const struct path *a, const struct flow *flow_b, const struct path *b)
{
    for (uint32_t i = 0; i <= 3 * a->hop_count; i++) {
        const name_list *risks = risks_along(problem, flow_a, a, i);

        vec_each (risk, risks)
            if (runs_risk(problem, flow_b, b, *risk) &&
                !common_end_has(problem, flow_a, a, flow_b, b, *risk))
                return *risk;
    }
    return NULL;
}

bool paths_share_fate(const struct problem *problem, const struct flow *flow_a,
                      const struct path *a, const struct flow *flow_b, const struct path *b)
{
    return paths_meet(problem, flow_a, a, flow_b, b) ||
           paths_shared_risk(problem, flow_a, a, flow_b, b);
}
