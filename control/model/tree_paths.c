// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/tree_paths.h"

void routes_append(const struct problem *problem, const struct flow *flow, uint32_t listener,
                   const struct route *inner, struct placement *routes)
{
    bool stays = listener == flow->from;
    uint32_t in = stays ? NO_INDEX : host_link_in(problem, flow->from);
    uint32_t out = stays ? NO_INDEX : host_link_out(problem, listener);
    struct route route = {.hops = xcalloc(inner->hop_count + 2, sizeof(*route.hops)),
                          .replica = flow_is_tree(flow) ? inner->replica : 0,
                          .reliability = 1};

    if (in != NO_INDEX)
        route.hops[route.hop_count++].link = in;
    for (uint32_t hop = 0; hop < inner->hop_count; hop++) {
        route.hops[route.hop_count] = inner->hops[hop];
        route.hops[route.hop_count++].wire_bytes = 0;
    }
    if (out != NO_INDEX)
        route.hops[route.hop_count++].link = out;
    for (uint32_t hop = 0; hop < route.hop_count; hop++)
        route.reliability *= problem->links.at[route.hops[hop].link].reliability;
    routes->routes = xreallocarray(routes->routes, routes->route_count + 1, sizeof(route));
    routes->routes[routes->route_count++] = route;
}

/* By replica and node, the link that enters the node. Returns the number of replicas. */
static uint32_t index_links(const struct problem *problem, const struct path_set *paths,
                            struct index *into)
{
    uint32_t replica = 0;

    for (const struct path *path = paths->at; path < paths->at + paths->count; path++) {
        for (uint32_t i = 0; i < path->hop_count; i++)
            index_put(into, index_pair(replica, problem->links.at[path->links[i]].to),
                      path->links[i]);
        replica += path->hop_count < GLBF_MAX_HOPS;
    }
    return replica;
}

static void append_tree_routes(const struct problem *problem, const struct flow *flow,
                               const struct path_set *paths, struct placement *routes)
{
    CLEANUP(index_free) struct index into = {0};
    uint32_t replicas = index_links(problem, paths, &into), link;
    struct hop hops[GLBF_MAX_HOPS];

    vec_each (listener, &flow->listeners) {
        for (uint32_t replica = 0; replica < replicas; replica++) {
            struct route inner = {.hops = hops + GLBF_MAX_HOPS, .replica = replica};

            for (uint32_t node = problem_agent_node(problem, *listener);
                 (link = index_get(&into, index_pair(replica, node))) != NO_INDEX;
                 node = problem->links.at[link].from) {
                *--inner.hops = (struct hop){.link = link};
                inner.hop_count++;
            }
            routes_append(problem, flow, *listener, &inner, routes);
        }
    }
}

struct placement routes_from_paths(const struct problem *problem, const struct flow *flow,
                                   const struct path_set *paths)
{
    struct placement routes = {0};

    if (flow_is_tree(flow))
        append_tree_routes(problem, flow, paths, &routes);
    for (uint32_t i = 0; !flow_is_tree(flow) && i < paths->count; i++) {
        struct route inner = route_from_path(problem, flow, &paths->at[i]);

        routes_append(problem, flow, flow->to, &inner, &routes);
        free(inner.hops);
    }
    placement_set_sizes(problem, flow, &routes);
    return routes;
}

static bool start_entry(struct path_set *paths)
{
    if (paths->count == ARRAY_SIZE(paths->at))
        return false;
    paths->at[paths->count++].hop_count = 0;
    return true;
}

static bool add_replica(const struct problem *problem, const link_use_list *uses, uint32_t replica,
                        struct path_set *paths)
{
    bool fits = start_entry(paths);

    vec_each (use, uses) {
        uint32_t link = use->route->hops[use->hop].link;
        struct path *path = &paths->at[paths->count - 1];

        if (!fits || use->route->replica != replica ||
            link_has_host(problem, &problem->links.at[link]))
            continue;
        path->links[path->hop_count++] = link;
        fits = path->hop_count < GLBF_MAX_HOPS || start_entry(paths);
    }
    return fits;
}

bool routes_to_paths(const struct problem *problem, const struct flow *flow,
                     const struct placement *routes, struct path_set *out)
{
    link_use_list uses = {0};
    bool fits = true;

    out->count = 0;
    if (!flow_is_tree(flow)) {
        for (; out->count < routes->route_count; out->count++)
            route_inner_path(problem, &routes->routes[out->count], &out->at[out->count]);
        return true;
    }
    placement_link_uses(problem, routes, &uses);
    for (uint32_t replica = 0; fits && replica < flow->replicas; replica++)
        fits = add_replica(problem, &uses, replica, out);
    vec_free(&uses);
    return fits;
}
