// SPDX-License-Identifier: BSD-2-Clause
/*
 * For trees that block each other. A listener that cannot join them takes the paths that it would
 * have by itself, and the routes that do not fit with those are taken out, to be found again later.
 */
#include "control/plan/tree/fallbacks.h"
#include "lib/rng.h"

#define TURNS_A_LISTENER 100
#define MAX_WORK 10000000
/* Of the ways to share a listener's paths out among the trees. */
#define SHUFFLES 6

struct ripping {
    struct growth *growth;
    struct rng rng;
    position_list waiting; /* listeners that lack routes */
};

/* The link's far end, if the tree enters it by another link; otherwise NULL. */
static const struct tree_node *clash(const struct growth *growth, uint32_t replica, uint32_t link)
{
    const struct tree_node *node =
        &growth_tree(growth, replica)[growth->space->problem->links.at[link].to];

    return node->routes > 0 && node->link != link ? node : NULL;
}

static uint32_t count_clashes(const struct growth *growth, const struct path_set *paths,
                              const uint32_t *path_of)
{
    uint32_t count = 0;

    for (uint32_t replica = 0; replica < paths->count; replica++) {
        const struct path *path = &paths->at[path_of[replica]];

        for (uint32_t hop = 0; hop < path->hop_count; hop++) {
            const struct tree_node *node = clash(growth, replica, path->links[hop]);

            count += node ? node->routes : 0;
        }
    }
    return count;
}

/* Sets, by replica, the path that it takes. */
static void share_out(struct ripping *ripping, const struct path_set *paths, uint32_t *best)
{
    uint32_t path_of[GLBF_MAX_REPLICAS] = {0}, fewest = UINT32_MAX;

    for (int shuffle = 0; shuffle < SHUFFLES; shuffle++) {
        for (uint32_t i = 0; i < paths->count; i++) {
            uint32_t other = rng_below(&ripping->rng, i + 1);

            path_of[i] = path_of[other];
            path_of[other] = i;
        }

        uint32_t clashes = count_clashes(ripping->growth, paths, path_of);

        for (uint32_t i = 0; clashes < fewest && i < paths->count; i++)
            best[i] = path_of[i];
        fewest = MIN(fewest, clashes);
    }
}

static void drop_users(struct ripping *ripping, uint32_t replica, uint32_t link)
{
    for (uint32_t listener = 0; listener < ripping->growth->listeners; listener++) {
        const struct route *route = &growth_branch(ripping->growth, listener, replica)->route;

        for (uint32_t hop = 0; hop < route->hop_count; hop++) {
            if (route->hops[hop].link != link)
                continue;
            growth_drop(ripping->growth, listener, replica);
            position_list_replace(&ripping->waiting, listener, NO_INDEX);
            vec_push(&ripping->waiting, listener);
        }
    }
}

static bool force_listener(struct ripping *ripping, uint32_t listener)
{
    struct growth *growth = ripping->growth;
    uint32_t path_of[GLBF_MAX_REPLICAS] = {0};
    struct path_set paths;

    for (uint32_t replica = 0; replica < growth->replicas; replica++)
        growth_drop(growth, listener, replica);
    if (growth_reach(growth, listener))
        return true;
    growth->noise = rng_next(&ripping->rng);
    if (!growth_reach_alone(growth, listener, &paths))
        return false;
    growth->noise = 0;
    share_out(ripping, &paths, path_of);
    for (uint32_t replica = 0; replica < growth->replicas; replica++) {
        const struct path *path = &paths.at[path_of[replica]];

        for (uint32_t hop = 0; hop < path->hop_count; hop++) {
            const struct tree_node *node = clash(growth, replica, path->links[hop]);

            if (node)
                drop_users(ripping, replica, node->link);
        }
        growth_put(growth, listener, replica, path);
    }
    return true;
}

bool reroute_blockers(struct growth *growth)
{
    struct ripping ripping = {growth};
    position_list *waiting = &ripping.waiting;
    uint64_t limit = growth->space->loads->work + MAX_WORK;
    bool possible = true;

    for (uint32_t listener = 0; listener < growth->listeners; listener++)
        vec_push(waiting, listener);
    for (uint32_t turns = TURNS_A_LISTENER * growth->listeners;
         possible && waiting->count > 0 && turns > 0 && growth->space->loads->work < limit;
         turns--) {
        uint32_t listener = waiting->at[rng_below(&ripping.rng, waiting->count)];

        position_list_replace(waiting, listener, NO_INDEX);
        possible = growth_reach(growth, listener) || force_listener(&ripping, listener);
    }
    possible &= waiting->count == 0;
    vec_free(waiting);
    return possible;
}
