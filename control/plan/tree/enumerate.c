// SPDX-License-Identifier: BSD-2-Clause
/*
 * The last resort: a depth-first search through the ways to join each listener to each tree. It is
 * exhaustive on a tiny network, and gives up after a fixed number of steps on a larger one.
 */
#include "control/plan/tree/fallbacks.h"

#define MAX_STEPS 100000
#define STEPS_A_START 10
#define STEPS_AN_OFFER 100
#define MAX_WAYS 256

struct enumeration {
    struct growth *growth;
    int steps_left;
};

/* The ways to add one route. They are walked from the listener back to the first node. */
struct ways {
    struct enumeration *enumeration;
    struct branch_search branch;
    uint32_t links[GLBF_MAX_HOPS]; /* the last first */
    VEC(struct path) found;
    uint32_t most_hops;
};

static bool is_walked(const struct ways *ways, uint32_t hops, uint32_t node)
{
    for (uint32_t i = 0; i < hops; i++)
        if (ways->branch.search.problem->links.at[ways->links[i]].to == node)
            return true;
    return false;
}

static void offer_way(struct ways *ways, uint32_t hops)
{
    struct path path = {.hop_count = hops};

    for (uint32_t i = 0; i < hops; i++)
        path.links[i] = ways->links[hops - 1 - i];
    if (!branch_search_allows(&ways->branch, &path))
        return;
    vec_push(&ways->found, path);
    ways->most_hops = MAX(ways->most_hops, hops);
}

static void walk_back(struct ways *ways, uint32_t node, uint32_t hops, double time)
{
    const struct path_search *search = &ways->branch.search;

    if (time >= search->weights.limit || ways->found.count == MAX_WAYS ||
        ways->enumeration->steps_left-- <= 0)
        return;
    if (node == search->flow->from) {
        offer_way(ways, hops);
        return;
    }

    struct arcs arcs = adjacency_arcs(&search->space->adjacency, BACKWARD, node);

    search->space->loads->work += 4 * arcs.count + 8;
    for (const struct arc *arc = arcs.at; hops < GLBF_MAX_HOPS && arc < arcs.at + arcs.count;
         arc++) {
        if (search_node_banned(search, arc->node) || is_walked(ways, hops, arc->node))
            continue;
        ways->links[hops] = arc->link;
        walk_back(ways, arc->node, hops + 1, time + search_arc_cost(search, arc));
    }
}

static bool fill_from(struct enumeration *enumeration, uint32_t slot)
{
    struct growth *growth = enumeration->growth;

    while (slot < growth->listeners * growth->replicas && growth->branches[slot].present)
        slot++;
    if (slot == growth->listeners * growth->replicas) {
        enumeration->steps_left -= STEPS_AN_OFFER;
        return !growth_accept(growth).kind;
    }

    uint32_t listener = slot / growth->replicas, replica = slot % growth->replicas;
    AUTO_FREE struct ways *ways = xcalloc(1, sizeof(*ways));
    bool found = false;

    ways->enumeration = enumeration;
    enumeration->steps_left -= STEPS_A_START;
    if (branch_search_start(&ways->branch, growth, listener, replica))
        walk_back(ways, ways->branch.flow.to, 0, 0);
    for (uint32_t hops = 0; hops <= ways->most_hops; hops++) {
        vec_each (way, &ways->found) {
            if (found || way->hop_count != hops || enumeration->steps_left <= 0)
                continue;
            growth_put(growth, listener, replica, way);
            found = fill_from(enumeration, slot + 1);
            if (!found)
                growth_drop(growth, listener, replica);
        }
    }
    vec_free(&ways->found);
    return found;
}

bool enumerate_trees(struct growth *growth)
{
    growth->metric = METRIC_FASTEST;
    return fill_from(&(struct enumeration){growth, MAX_STEPS}, 0);
}
