// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/tree/tree_admission.h"

#include "control/model/listed_paths.h"
#include "control/plan/admit/admit.h"

ns_t tree_admission_least_bound(const struct search_space *space, const struct path_query *query,
                                uint32_t position, uint32_t wire_bytes)
{
    const struct link *link = &space->problem->links.at[position];
    const struct port_load *port =
        query->rules & RULE_QUEUES ? space->loads->ports[position] : NULL;
    struct wire_traffic traffic = sized_traffic(query->flow, wire_bytes);
    bool pinned = query->flow->has_priority && !space->problem->nodes.at[link->from].is_host;

    if (!port)
        return link_bound_alone(link, &traffic);
    return port_bound_with(port, &traffic, pinned ? query->flow->priority : 0);
}

static struct obstacle judge_header(const struct problem *problem, const struct flow *flow,
                                    const struct placement *routes)
{
    uint32_t copies = placement_first_copies(problem, flow, routes);
    uint32_t bare = flow_tree_bytes(flow, 0), entry = flow_tree_bytes(flow, 1) - bare;

    for (uint32_t i = 0; flow_is_tree(flow) && i < routes->route_count; i++) {
        struct route inner = route_inner(problem, &routes->routes[i]);
        uint32_t entries = inner.hop_count ? (inner.wire_bytes - bare) / entry : 0;

        if (entries > flow_max_entries(flow))
            return obstacle_at(OBSTACLE_LARGE_HEADER, inner.hops->link, entries);
    }
    return copies > GLBF_MAX_COPIES ? obstacle_at(OBSTACLE_MANY_COPIES, NO_INDEX, copies)
                                    : NO_OBSTACLE;
}

/* Two trees may cross the same link. */
static struct obstacle judge_rates(struct search_space *space, const struct path_query *query,
                                   const struct timed_tree *tree)
{
    CLEANUP(index_free) struct index earlier = {0};
    AUTO_FREE double *rates = xcalloc(tree->hop_count, sizeof(*rates));

    for (uint32_t i = 0; i < tree->hop_count; i++) {
        uint32_t link = tree->hops[i].link, twin = index_get(&earlier, link);
        double room = link_flow_rate(&space->problem->links.at[link]);

        rates[i] = sized_traffic(query->flow, tree->hops[i].wire_bytes).rate +
                   (twin == NO_INDEX ? 0 : rates[twin]);
        if (query->flow->replicas > 1)
            index_put(&earlier, link, i);
        if ((query->rules & RULE_LOAD) && space->loads->ports[link] &&
            !rate_fits(space->loads->totals[link].load + rates[i], room)) {
            space->met_full_link = true;
            return obstacle_at(OBSTACLE_FULL, link, rates[i]);
        }
        if ((query->rules & RULE_CAPACITY) && !rate_fits(rates[i], room))
            return obstacle_at(OBSTACLE_FULL, link, rates[i]);
    }
    return NO_OBSTACLE;
}

static struct obstacle judge_times(const struct search_space *space, const struct path_query *query,
                                   struct timed_tree *tree)
{
    for (struct tree_hop *hop = tree->hops; hop < tree->hops + tree->hop_count; hop++)
        hop->bound = tree_admission_least_bound(space, query, hop->link, hop->wire_bytes);

    struct tree_times times = tree_measure(tree);

    return times.slack < 0 ? tree_obstacle(tree, &times) : NO_OBSTACLE;
}

/* If nothing is in the way, `*out` is a tree for the caller to free. */
static struct obstacle judge(struct search_space *space, const struct path_query *query,
                             const struct placement *routes, struct timed_tree **out)
{
    struct obstacle obstacle = judge_header(space->problem, query->flow, routes);

    *out = NULL;
    if (obstacle.kind)
        return obstacle;

    struct placement copy = placement_copy(routes);
    struct timed_tree *tree =
        tree_new(space->problem, query->flow, query_range(space, query), &copy);

    space->loads->work += 64 + 32 * (tree->hop_count + routes->route_count);
    obstacle = judge_rates(space, query, tree);
    if (!obstacle.kind && (query->rules & RULE_WINDOW))
        obstacle = judge_times(space, query, tree);
    if (obstacle.kind)
        tree_free(tree);
    else
        *out = tree;
    return obstacle;
}

struct obstacle tree_admission_judge(struct search_space *space, const struct path_query *query,
                                     const struct placement *routes)
{
    struct timed_tree *tree;
    struct obstacle obstacle = judge(space, query, routes, &tree);

    tree_free(tree);
    return obstacle;
}

struct obstacle tree_admission_routes(struct search_space *space, const struct path_query *query,
                                      const struct placement *routes, bool keep_priorities)
{
    struct loads *loads = space->loads;
    size_t mark = loads->journal.count;
    bool limited = query->rules & RULE_MEMORY;
    struct timed_tree *tree;
    struct obstacle obstacle = judge(space, query, routes, &tree);

    if (!obstacle.kind && limited)
        obstacle =
            node_memory_check_ends(&loads->memory, query->flow,
                                   placement_first_copies(space->problem, query->flow, routes));
    if (!obstacle.kind && (query->rules & RULE_QUEUES)) {
        obstacle =
            admit_tree(loads, query->position, query->flow, TAKE(tree, NULL), keep_priorities);
        if (!obstacle.kind && limited)
            obstacle = admit_fit_memory(loads, loads->bookings.at[query->position]);
    }
    tree_free(tree);
    if (obstacle_is_memory(obstacle)) {
        space->met_full_memory = true;
        loads_undo(loads, mark);
    }
    return obstacle;
}

/* The rules of labels, domains, hops and reliability. */
static struct obstacle judge_route(struct search_space *space, const struct path_query *query,
                                   const struct route *route)
{
    uint32_t listener = route_listener(space->problem, query->flow, route);
    CLEANUP(flow_leg_free)
    struct flow leg = flow_leg(space->problem, query->flow, listener, space->ignore);
    struct path_query alone = {query->position, &leg,
                               query->rules & (RULE_RELIABILITY | WAIVE_POLICY)};
    struct path_search search;
    struct path path;

    route_inner_path(space->problem, route, &path);
    search_start(&search, space, &alone);

    struct obstacle obstacle = search_judge(&search, &path);

    obstacle.node = listener;
    return obstacle;
}

struct obstacle tree_admission_try(struct search_space *space, const struct path_query *query,
                                   const struct placement *routes, bool keep_priorities)
{
    struct path path;

    for (uint32_t i = 0; (query->rules & RULE_ANTI_AFFINITY) && i < routes->route_count; i++) {
        route_inner_path(space->problem, &routes->routes[i], &path);

        uint32_t avoided = routing_avoided_flow_met(space, query, &path, 1);

        if (avoided != NO_INDEX)
            return (struct obstacle){
                .kind = OBSTACLE_ANTI_AFFINITY, .link = NO_INDEX, .flow = avoided};
    }
    for (uint32_t i = 0; i < routes->route_count; i++) {
        struct obstacle obstacle = judge_route(space, query, &routes->routes[i]);

        if (obstacle.kind)
            return obstacle;
    }
    return tree_admission_routes(space, query, routes, keep_priorities);
}
