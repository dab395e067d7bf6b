// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/tree/growth.h"

#include "control/model/listed_paths.h"
#include "control/model/tree_paths.h"

/* Of the orders in which a listener's replicas may choose their routes. */
#define MAX_ORDERS 3

/* What a host's link takes of the planned latency, and beyond it of the window. */
struct host_times {
    ns_t planned, wait;
    bool blocked;
};

static void add_host_link(struct search_space *space, const struct path_query *query,
                          uint32_t position, struct host_times *times)
{
    if (position == NO_INDEX)
        return;

    const struct link *link = &space->problem->links.at[position];
    uint32_t bytes = flow_host_bytes(query->flow);
    ns_t sending = flow_host_time(query->flow, link);
    double load = query->rules & RULE_LOAD ? space->loads->totals[position].load : 0;
    bool full = (query->rules & RULE_CAPACITY) &&
                !rate_fits(load + sized_traffic(query->flow, bytes).rate, link_flow_rate(link));

    times->planned += link->delay + sending;
    times->wait += MAX(tree_admission_least_bound(space, query, position, bytes) - sending, 0);
    times->blocked |= full || space->links[position].down;
    space->met_full_link |= full && load > 0;
}

void leg_init(struct leg *leg, struct search_space *space, const struct path_query *query,
              uint32_t listener)
{
    const struct problem *problem = space->problem;
    const struct flow *flow = query->flow;
    struct latency_range range = query_range(space, query);
    struct host_times hosts = {0};

    if (listener != flow->from) {
        add_host_link(space, query, host_link_in(problem, flow->from), &hosts);
        add_host_link(space, query, host_link_out(problem, listener), &hosts);
    }
    if (!flow->least_latency)
        range.latest = MIN(range.latest, flow_latest(flow) - hosts.wait -
                                             flow_last_margin(problem, flow, listener));
    *leg = (struct leg){
        .flow = flow_leg(problem, flow, listener, space->ignore),
        .blocked = hosts.blocked || ((query->rules & RULE_WINDOW) && range.latest < hosts.planned),
    };
    leg->range.latest = MAX(range.latest - hosts.planned, 0);
    /* With no hop between nodes, it is the only node that holds the packet. */
    if (leg->flow.from != leg->flow.to)
        leg->range.earliest = MAX(range.earliest - hosts.planned, 0);
}

void leg_free(struct leg *leg)
{
    flow_leg_free(&leg->flow);
}

void growth_init(struct growth *growth, struct search_space *space, const struct path_query *query)
{
    uint32_t listeners = flow_listener_count(query->flow), replicas = query->flow->replicas;

    *growth = (struct growth){
        .space = space,
        .query = query,
        .listeners = listeners,
        .replicas = replicas,
        .legs = xcalloc(listeners, sizeof(*growth->legs)),
        .branches = xcalloc((size_t)listeners * replicas, sizeof(*growth->branches)),
        .nodes = xcalloc(replicas * space->problem->nodes.count, sizeof(*growth->nodes)),
        .metric = query->metric,
        .noise = query->noise,
    };
    for (uint32_t i = 0; i < listeners; i++)
        leg_init(&growth->legs[i], space, query, flow_listener(query->flow, i));
    space->loads->work += 64 * listeners + replicas * space->problem->nodes.count / 16;
}

void growth_free(struct growth *growth)
{
    for (uint32_t i = 0; i < growth->listeners * growth->replicas; i++)
        free(growth->branches[i].route.hops);
    for (uint32_t i = 0; i < growth->listeners; i++)
        leg_free(&growth->legs[i]);
    free(growth->legs);
    free(growth->branches);
    free(growth->nodes);
    free(growth->sides);
    vec_free(&growth->banned);
}

void growth_put(struct growth *growth, uint32_t listener, uint32_t replica, const struct path *path)
{
    const struct problem *problem = growth->space->problem;
    struct branch *branch = growth_branch(growth, listener, replica);

    *branch = (struct branch){route_from_path(problem, growth->query->flow, path), true};
    branch->route.replica = replica;
    for (uint32_t hop = 0; hop < path->hop_count; hop++) {
        struct tree_node *node =
            &growth_tree(growth, replica)[problem->links.at[path->links[hop]].to];

        node->link = path->links[hop];
        growth->links += node->routes++ == 0;
    }
}

void growth_drop(struct growth *growth, uint32_t listener, uint32_t replica)
{
    const struct link *links = growth->space->problem->links.at;
    struct branch *branch = growth_branch(growth, listener, replica);

    if (!branch->present || branch->kept)
        return;
    for (uint32_t hop = 0; hop < branch->route.hop_count; hop++)
        growth->links -=
            --growth_tree(growth, replica)[links[branch->route.hops[hop].link].to].routes == 0;
    free(branch->route.hops);
    *branch = (struct branch){0};
}

void growth_drop_all(struct growth *growth)
{
    for (uint32_t i = 0; i < growth->listeners * growth->replicas; i++)
        growth_drop(growth, i / growth->replicas, i % growth->replicas);
}

static void prepare(struct branch_search *branch, struct growth *growth, uint32_t listener)
{
    branch->flow = growth->legs[listener].flow;
    branch->guide = (struct tree_guide){.banned = &growth->banned};
    branch->query = (struct path_query){
        .position = growth->query->position,
        .flow = &branch->flow,
        .rules = growth->query->rules & ~RULE_MEMORY,
        .metric = growth->metric,
        .thorough = growth->thorough,
        .noise = growth->noise,
        .range = &growth->legs[listener].range,
        .guide = &branch->guide,
    };
}

static void prepare_one(struct branch_search *branch, struct growth *growth, uint32_t listener,
                        uint32_t replica)
{
    prepare(branch, growth, listener);
    branch->flow.replicas = 1;
    branch->guide.nodes = growth_tree(growth, replica);
    branch->guide.sides = growth->sides;
    branch->guide.side = growth->sides ? 1 << replica : 0;
    branch->others[0] = NULL;
    branch->query.kept = branch->others;
    branch->query.kept_count = 1;
    for (uint32_t i = 0; i < growth->replicas; i++)
        if (growth_branch(growth, listener, i)->present)
            branch->others[branch->query.kept_count++] = &growth_branch(growth, listener, i)->route;
}

bool branch_search_start(struct branch_search *branch, struct growth *growth, uint32_t listener,
                         uint32_t replica)
{
    prepare_one(branch, growth, listener, replica);
    return search_start(&branch->search, growth->space, &branch->query);
}

bool branch_search_allows(const struct branch_search *branch, const struct path *path)
{
    const struct path_search *search = &branch->search;

    for (uint32_t hop = 0; hop < path->hop_count; hop++) {
        uint32_t link = path->links[hop], node = search->problem->links.at[link].to;
        const struct tree_node *in_tree = &branch->guide.nodes[node];

        if (search->space->links[link].ban == search->space->ban ||
            search_node_banned(search, node) || (in_tree->routes > 0 && in_tree->link != link))
            return false;
    }
    return !search_judge(search, path).kind &&
           listed_paths_allow(search->problem, search->flow, search->space->ignore, path);
}

bool growth_reach_once(struct growth *growth, uint32_t listener, uint32_t replica)
{
    struct branch_search branch;
    struct path_set paths;

    prepare_one(&branch, growth, listener, replica);
    if (growth->legs[listener].blocked || !routing_find(growth->space, &branch.query, &paths))
        return false;
    growth_put(growth, listener, replica, paths.at);
    return true;
}

bool growth_reach_alone(struct growth *growth, uint32_t listener, struct path_set *out)
{
    struct branch_search branch;

    prepare(&branch, growth, listener);
    return !growth->legs[listener].blocked && routing_find(growth->space, &branch.query, out);
}

/* A tree that already passes through the listener's node leaves no choice, so it comes first. */
static bool reach_in_order(struct growth *growth, uint32_t listener, uint32_t first)
{
    uint32_t node = growth->legs[listener].flow.to;

    for (int free_choice = 0; free_choice < 2; free_choice++) {
        for (uint32_t i = 0; i < growth->replicas; i++) {
            uint32_t replica = (first + i) % growth->replicas;

            if (!growth_branch(growth, listener, replica)->present &&
                (free_choice || growth_tree(growth, replica)[node].routes > 0) &&
                !growth_reach_once(growth, listener, replica))
                return false;
        }
    }
    return true;
}

static bool reach_first(struct growth *growth, uint32_t listener)
{
    struct path_set paths;

    if (!growth_reach_alone(growth, listener, &paths))
        return false;
    for (uint32_t replica = 0; replica < growth->replicas; replica++)
        if (!growth_branch(growth, listener, replica)->present)
            growth_put(growth, listener, replica, &paths.at[replica]);
    return true;
}

bool growth_reach(struct growth *growth, uint32_t listener)
{
    uint32_t missing = 0;

    if (growth->links == 0 && !growth->sides)
        return reach_first(growth, listener);
    for (uint32_t replica = 0; replica < growth->replicas; replica++)
        missing |= (uint32_t)!growth_branch(growth, listener, replica)->present << replica;
    for (uint32_t first = 0; first < MIN(growth->replicas, MAX_ORDERS); first++) {
        if (reach_in_order(growth, listener, first))
            return true;
        for (uint32_t replica = 0; replica < growth->replicas; replica++)
            if (missing >> replica & 1)
                growth_drop(growth, listener, replica);
    }
    return false;
}

struct placement growth_routes(const struct growth *growth)
{
    const struct problem *problem = growth->space->problem;
    const struct flow *flow = growth->query->flow;
    struct placement routes = {0};

    for (uint32_t i = 0; i < growth->listeners * growth->replicas; i++) {
        const struct branch *branch = &growth->branches[i];

        if (!branch->present)
            continue;
        routes_append(problem, flow, flow_listener(flow, i / growth->replicas), &branch->route,
                      &routes);

        struct route *route = &routes.routes[routes.route_count - 1];

        for (uint32_t hop = 0; branch->kept && hop < route->hop_count; hop++) {
            route->hops[hop].dwell = branch->kept->hops[hop].dwell;
            route->hops[hop].priority = branch->kept->hops[hop].priority;
        }
    }
    placement_set_sizes(problem, flow, &routes);
    return routes;
}

struct obstacle growth_judge(const struct growth *growth)
{
    CLEANUP(placement_free) struct placement routes = growth_routes(growth);

    return tree_admission_judge(growth->space, growth->query, &routes);
}

struct obstacle growth_accept(const struct growth *growth)
{
    CLEANUP(placement_free) struct placement routes = growth_routes(growth);

    return tree_admission_routes(growth->space, growth->query, &routes, growth->keep_priorities);
}
