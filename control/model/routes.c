// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/routes.h"

#include <sys/param.h>

uint32_t route_listener(const struct problem *problem, const struct flow *flow,
                        const struct route *route)
{
    return route->hop_count ? problem->links.at[route->hops[route->hop_count - 1].link].to
                            : flow->from;
}

uint32_t placement_routes_to(const struct problem *problem, const struct flow *flow,
                             const struct placement *placement, uint32_t listener, uint32_t *first)
{
    uint32_t count = 0;

    for (uint32_t i = placement->route_count; i-- > 0;) {
        if (route_listener(problem, flow, &placement->routes[i]) != listener)
            continue;
        count++;
        if (first)
            *first = i;
    }
    return count;
}

static bool has_host(const struct problem *problem, const struct hop *hop)
{
    return link_has_host(problem, &problem->links.at[hop->link]);
}

struct route route_inner(const struct problem *problem, const struct route *route)
{
    struct route inner = *route;

    if (inner.hop_count > 0 && has_host(problem, inner.hops)) {
        inner.hops++;
        inner.hop_count--;
    }
    if (inner.hop_count > 0 && has_host(problem, &inner.hops[inner.hop_count - 1]))
        inner.hop_count--;
    return inner;
}

void route_inner_path(const struct problem *problem, const struct route *route, struct path *out)
{
    struct route inner = route_inner(problem, route);

    path_from_route(&inner, out);
}

ns_t flow_host_lead(const struct problem *problem, const struct flow *flow, uint32_t listener)
{
    uint32_t link = host_link_out(problem, listener);

    if (link == NO_INDEX || listener == flow->from)
        return 0;
    return problem->links.at[link].delay + flow_host_time(flow, &problem->links.at[link]);
}

/* Adds an entry to the copies on the route's first hops. */
static void count_entry(struct index *entries, const struct route *route, uint32_t hops)
{
    for (uint32_t hop = 0; hop < hops; hop++) {
        uint64_t key = index_pair(route->replica, route->hops[hop].link);

        index_put(entries, key, index_get(entries, key) + 1);
    }
}

/* By replica and link between nodes, the entries of the copy's header. */
static struct index count_entries(const struct problem *problem, const struct placement *placement)
{
    CLEANUP(index_free) struct index delivering = {0};
    struct index entries = {0};

    for (uint32_t i = 0; i < placement->route_count; i++) {
        struct route route = route_inner(problem, &placement->routes[i]);

        for (uint32_t hop = 0; hop < route.hop_count; hop++) {
            uint64_t key = index_pair(route.replica, route.hops[hop].link);

            if (index_get(&entries, key) == NO_INDEX) {
                index_put(&entries, key, 0);
                count_entry(&entries, &route, hop);
            }
        }
    }
    for (uint32_t i = 0; i < placement->route_count; i++) {
        struct route route = route_inner(problem, &placement->routes[i]);

        if (route.hop_count == 0)
            continue;

        uint64_t key = index_pair(route.replica, route.hops[route.hop_count - 1].link);

        if (index_get(&entries, key) > 0 && index_get(&delivering, key) == NO_INDEX) {
            index_put(&delivering, key, 0);
            count_entry(&entries, &route, route.hop_count);
        }
    }
    return entries;
}

void placement_set_sizes(const struct problem *problem, const struct flow *flow,
                         struct placement *placement)
{
    bool tree = flow_is_tree(flow);
    CLEANUP(index_free) struct index entries = {0};

    if (tree)
        entries = count_entries(problem, placement);
    for (uint32_t i = 0; i < placement->route_count; i++) {
        struct route *route = &placement->routes[i];
        uint32_t inner = route_inner(problem, route).hop_count;
        bool alike = !tree && inner == route->hop_count;

        route->wire_bytes = alike || route->hop_count == 0 ? flow_wire_bytes(flow, inner) : 0;
        for (uint32_t hop = 0; !alike && hop < route->hop_count; hop++) {
            uint32_t bytes =
                has_host(problem, &route->hops[hop]) ? flow_host_bytes(flow)
                : tree                               ? flow_tree_bytes(flow,
                                                                       index_get(&entries, route_copy_key(problem, route, hop)))
                                                     : flow_wire_bytes(flow, inner);

            route->hops[hop].wire_bytes = MIN(bytes, UINT16_MAX);
            route->wire_bytes = MAX(route->wire_bytes, bytes);
        }
    }
}

double placement_reliability(const struct problem *problem, const struct flow *flow,
                             const struct placement *placement)
{
    const struct route *end = placement->routes + placement->route_count;
    double worst = 1, reliability = 0;

    for (const struct route *route = placement->routes; route < end; route++) {
        reliability += (1 - reliability) * route->reliability;
        if (route + 1 == end ||
            route_listener(problem, flow, route + 1) != route_listener(problem, flow, route)) {
            worst = MIN(worst, reliability);
            reliability = 0;
        }
    }
    return placement->route_count ? worst : 0;
}

uint32_t placement_first_copies(const struct problem *problem, const struct flow *flow,
                                const struct placement *placement)
{
    CLEANUP(index_free) struct index copies = {0};

    if (!flow_is_tree(flow))
        return placement->route_count;
    for (uint32_t i = 0; i < placement->route_count; i++) {
        struct route route = route_inner(problem, &placement->routes[i]);

        index_put(&copies, route.hop_count ? route_copy_key(problem, &route, 0) : NO_INDEX, 0);
    }
    return copies.count;
}
