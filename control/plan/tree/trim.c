// SPDX-License-Identifier: BSD-2-Clause
/*
 * The cheapest tree is a Steiner tree, which is NP-hard to find. A move here takes out the routes
 * of a few listeners, and finds them again in another order and at distorted costs. It stands
 * if the trees have become cheaper, and break no rule.
 */
#include "control/plan/tree/fallbacks.h"
#include "lib/rng.h"

#define MOVES 8
#define MOVES_A_LISTENER 4
#define MOST_MOVED 4
#define MAX_WORK 400000

struct trimming {
    struct growth *growth;
    struct rng rng;
    double cost;
    uint32_t moved[MOST_MOVED], count;
    struct path *before; /* by moved listener and replica */
};

static double cost_of(const struct growth *growth)
{
    const struct problem *problem = growth->space->problem;
    struct path_query query = {growth->query->position, &growth->legs->flow, WAIVE_POLICY,
                               growth->metric, .range = &growth->legs->range};
    struct path_search search;
    double cost = 0;

    search_start(&search, growth->space, &query);
    search.weights.time = 0;
    for (uint32_t i = 0; i < growth->listeners * growth->replicas; i++) {
        const struct route *route = &growth->branches[i].route;

        for (const struct hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
            double own = search_link_cost(&search, hop->link);

            /* A kept route may cross a link that is down. */
            if (!isinf(own))
                cost += own /
                        growth_tree(growth, route->replica)[problem->links.at[hop->link].to].routes;
        }
        growth->space->loads->work += 4 * route->hop_count;
    }
    return cost;
}

/* Each tree must at least enter every listener's node. */
static uint32_t fewest_links(const struct growth *growth)
{
    position_list nodes = flow_last_nodes(growth->space->problem, growth->query->flow);

    position_list_replace(&nodes, growth->legs->flow.from, NO_INDEX);

    uint32_t links = nodes.count * growth->replicas;

    vec_free(&nodes);
    return links;
}

static void pick_listeners(struct trimming *trimming)
{
    uint32_t picks = 1 + rng_below(&trimming->rng, MOST_MOVED);

    for (trimming->count = 0; picks > 0; picks--) {
        uint32_t listener = rng_below(&trimming->rng, trimming->growth->listeners), i = 0;

        while (i < trimming->count && trimming->moved[i] != listener)
            i++;
        if (i == trimming->count)
            trimming->moved[trimming->count++] = listener;
    }
}

static void drop_moved(const struct trimming *trimming)
{
    uint32_t replicas = trimming->growth->replicas;

    for (uint32_t i = 0; i < trimming->count * replicas; i++)
        growth_drop(trimming->growth, trimming->moved[i / replicas], i % replicas);
}

static bool regrow(struct trimming *trimming)
{
    struct growth *growth = trimming->growth;

    for (uint32_t i = 0; i < trimming->count; i++) {
        growth->noise = rng_below(&trimming->rng, 2) ? rng_next(&trimming->rng) : 0;
        if (!growth_reach(growth, trimming->moved[i]))
            return false;
    }

    double cost = cost_of(growth);

    if (cost >= trimming->cost * (1 - 1e-9) || growth_judge(growth).kind)
        return false;
    trimming->cost = cost;
    return true;
}

static void move(struct trimming *trimming)
{
    struct growth *growth = trimming->growth;
    uint32_t replicas = growth->replicas;

    pick_listeners(trimming);
    for (uint32_t i = 0; i < trimming->count * replicas; i++)
        path_from_route(&growth_branch(growth, trimming->moved[i / replicas], i % replicas)->route,
                        &trimming->before[i]);
    drop_moved(trimming);
    if (regrow(trimming))
        return;
    drop_moved(trimming);
    for (uint32_t i = 0; i < trimming->count * replicas; i++)
        if (!growth_branch(growth, trimming->moved[i / replicas], i % replicas)->present)
            growth_put(growth, trimming->moved[i / replicas], i % replicas, &trimming->before[i]);
}

void trim_trees(struct growth *growth)
{
    AUTO_FREE struct path *before =
        xreallocarray(NULL, MOST_MOVED * growth->replicas, sizeof(*before));
    struct trimming trimming = {growth, .cost = cost_of(growth), .before = before};
    uint64_t limit = growth->space->loads->work + MAX_WORK, noise = growth->noise;
    uint32_t enough = growth->metric == METRIC_THRIFTY ? 0 : fewest_links(growth);
    bool thorough = TAKE(growth->thorough, false);

    for (uint32_t left = MOVES + MOVES_A_LISTENER * growth->listeners;
         left > 0 && growth->links > enough && growth->space->loads->work < limit; left--)
        move(&trimming);
    growth->noise = noise;
    growth->thorough = thorough;
}
