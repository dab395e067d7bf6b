// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/minimise/preferred_routes.h"

bool preferred_route_renew(struct preferred_route *claim, struct search_space *space)
{
    struct path_query query = {.rules = RULES_ALONE, .metric = METRIC_THRIFTY};
    struct path_set paths;
    uint32_t longest = 0;

    if (!routing_find_flow(space, claim->flow, query, &paths))
        return false;
    claim->links.count = 0;
    for (const struct path *path = paths.at; path < paths.at + paths.count; path++) {
        for (uint32_t hop = 0; hop <= path->hop_count; hop++)
            vec_push(&claim->links, hop < path->hop_count ? path->links[hop] : NO_INDEX);
        longest = MAX(longest, path->hop_count);
    }
    claim->rate = wire_traffic(&space->problem->flows.at[claim->flow], longest).rate;
    space->loads->work += 8 * claim->links.count;
    return true;
}

void preferred_route_paths(const struct preferred_route *claim, struct path_set *out)
{
    uint32_t hops = 0;

    out->count = 0;
    for (size_t i = 0; i < claim->links.count; i++) {
        struct path *path = &out->at[out->count];

        path->hop_count = hops;
        hops = claim->links.at[i] == NO_INDEX ? 0 : hops + 1;
        if (hops == 0)
            out->count++;
        else
            path->links[hops - 1] = claim->links.at[i];
    }
}

void preferred_route_list_free(preferred_route_list *claims)
{
    vec_each (claim, claims)
        vec_free(&claim->links);
    vec_free(claims);
}
