// SPDX-License-Identifier: BSD-2-Clause
/*
 * The listeners join the trees one by one, the nearest first. If one cannot, it goes first the next
 * time. If the whole is too slow or has no room, the trees grow again by another measure, or
 * without the link that was in the way.
 */
#include "control/plan/tree/tree_search.h"

#include <string.h>

#include "control/model/tree_paths.h"
#include "control/plan/route/methods.h"
#include "control/plan/tree/fallbacks.h"

#define ATTEMPTS_A_METRIC 3
/* On a larger network, enumeration would not get past the first listener. */
#define MOST_LINKS_TO_ENUMERATE 200

enum tree_outcome {
    TREES_FOUND,
    TREES_IMPOSSIBLE,
    TREES_UNDECIDED
};

struct tree_search {
    struct growth *growth;
    uint32_t *order; /* of the listeners */
    bool fresh;      /* no route is kept */
    bool blocked;    /* a listener that has paths by itself could not join */
};

static int compare_listeners(const void *left, const void *right, void *context)
{
    const struct growth *growth = context;
    const struct frontier *from_source = &growth->space->frontiers[BACKWARD];
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    double x = frontier_distance(from_source, growth->legs[a].flow.to);
    double y = frontier_distance(from_source, growth->legs[b].flow.to);

    return x != y ? (x > y) - (x < y) : (a > b) - (a < b);
}

/* By the hops back to the source, as far as a short search reaches. */
static void sort_listeners(const struct tree_search *search)
{
    struct growth *growth = search->growth;
    struct flow back = growth->legs->flow;
    struct path_query query = {growth->query->position, &back, WAIVE_POLICY, METRIC_FEWEST};
    struct path_search walk;

    back.to = back.from;
    search_start(&walk, growth->space, &query);
    shortest_surroundings(&walk, &growth->space->frontiers[BACKWARD], 4 * (size_t)SMALL_NETWORK);
    for (uint32_t i = 0; i < growth->listeners; i++)
        search->order[i] = i;
    qsort_r(search->order, growth->listeners, sizeof(*search->order), compare_listeners, growth);
}

/* Returns the turn of the listener that could not join, or NO_INDEX. */
static uint32_t grow(const struct tree_search *search)
{
    struct growth *growth = search->growth;
    bool small = growth->space->problem->links.count <= SMALL_NETWORK;

    growth_drop_all(growth);
    for (uint32_t turn = 0; turn < growth->listeners; turn++) {
        growth->thorough = growth->query->thorough && (small || growth->links == 0);
        if (!growth_reach(growth, search->order[turn]))
            return turn;
    }
    return NO_INDEX;
}

/* Only trees that may be booked are worth the trouble. */
static struct obstacle trim_and_accept(const struct tree_search *search)
{
    struct growth *growth = search->growth;

    if ((growth->query->rules & RULE_QUEUES) && growth->listeners > 1 &&
        (growth->metric == METRIC_BALANCED || growth->metric == METRIC_THRIFTY)) {
        struct obstacle obstacle = growth_judge(growth);

        if (obstacle.kind)
            return obstacle;
        trim_trees(growth);
    }
    return growth_accept(growth);
}

static bool is_host_link(const struct problem *problem, uint32_t link)
{
    return link != NO_INDEX && link_has_host(problem, &problem->links.at[link]);
}

/* Whether no other routes would get past it. */
static bool is_final(const struct problem *problem, struct obstacle obstacle)
{
    return obstacle.kind == OBSTACLE_FLOWS || obstacle.kind == OBSTACLE_SHAPES ||
           (obstacle.kind == OBSTACLE_FULL && is_host_link(problem, obstacle.link));
}

static bool ban_may_help(const struct problem *problem, struct obstacle obstacle)
{
    return obstacle.kind != OBSTACLE_SLOW && obstacle.kind != OBSTACLE_LARGE_HEADER &&
           obstacle.link != NO_INDEX && !is_host_link(problem, obstacle.link);
}

/* Moves the listener to the front, unless it is there or has no routes even by itself. */
static enum tree_outcome give_first_turn(struct tree_search *search, uint32_t turn)
{
    struct growth *growth = search->growth;
    uint32_t listener = search->order[turn];
    struct path_set paths;

    growth->thorough = growth->query->thorough;
    if (growth->banned.count == 0 && search->fresh &&
        ((turn == 0 && !growth->sides) || !growth_reach_alone(growth, listener, &paths)))
        return TREES_IMPOSSIBLE;
    search->blocked |= growth->banned.count == 0;
    memmove(search->order + 1, search->order, turn * sizeof(*search->order));
    search->order[0] = listener;
    return TREES_UNDECIDED;
}

static enum tree_outcome try_metric(struct tree_search *search, enum metric metric)
{
    struct growth *growth = search->growth;
    const struct problem *problem = growth->space->problem;

    growth->metric = metric;
    growth->banned.count = 0;
    for (int attempt = 0; attempt < ATTEMPTS_A_METRIC; attempt++) {
        uint32_t turn = grow(search);

        if (turn != NO_INDEX) {
            if (give_first_turn(search, turn) == TREES_IMPOSSIBLE)
                return TREES_IMPOSSIBLE;
            if (turn == 0)
                break;
            continue;
        }

        struct obstacle obstacle = trim_and_accept(search);

        if (!obstacle.kind || is_final(problem, obstacle))
            return obstacle.kind ? TREES_IMPOSSIBLE : TREES_FOUND;
        if (obstacle.kind == OBSTACLE_LARGE_HEADER || obstacle.kind == OBSTACLE_MANY_COPIES)
            growth->space->large_tree = obstacle;
        if (!ban_may_help(problem, obstacle))
            break;
        vec_push(&growth->banned, obstacle.link);
    }
    return TREES_UNDECIDED;
}

static enum tree_outcome try_metrics(struct tree_search *search)
{
    const struct path_query *query = search->growth->query;
    bool risky = (query->rules & RULE_RELIABILITY) && query->flow->reliability > 0;
    const enum metric others[] = {METRIC_BALANCED, METRIC_BRISK, METRIC_FASTEST, METRIC_MIXED,
                                  METRIC_SUREST};
    enum tree_outcome outcome = try_metric(search, query->metric);

    for (size_t i = 0; outcome == TREES_UNDECIDED && i < ARRAY_SIZE(others) - (risky ? 0 : 2); i++)
        if (others[i] != query->metric)
            outcome = try_metric(search, others[i]);
    return outcome;
}

static enum tree_outcome try_sides(const struct tree_search *search, enum metric metric)
{
    struct growth *growth = search->growth;

    growth->metric = metric;
    growth->banned.count = 0;
    growth->thorough = growth->query->thorough;
    if (!split_links(growth))
        return TREES_IMPOSSIBLE;

    bool whole = grow(search) == NO_INDEX;

    free(TAKE(growth->sides, NULL));
    return whole && !trim_and_accept(search).kind ? TREES_FOUND : TREES_UNDECIDED;
}

static enum tree_outcome try_ripping(const struct tree_search *search)
{
    struct growth *growth = search->growth;
    uint64_t start = growth->space->loads->work;

    if (growth->space->thorough_work >= MAX_THOROUGH_WORK)
        return TREES_UNDECIDED;
    growth->metric = METRIC_BALANCED;
    growth->banned.count = 0;
    growth->thorough = false;
    growth_drop_all(growth);

    bool whole = reroute_blockers(growth);

    growth->space->thorough_work += growth->space->loads->work - start;
    return whole && !trim_and_accept(search).kind ? TREES_FOUND : TREES_UNDECIDED;
}

static bool try_all(struct growth *growth)
{
    struct search_space *space = growth->space;
    uint64_t start = space->loads->work;

    if (!growth->query->thorough || space->problem->links.count > MOST_LINKS_TO_ENUMERATE ||
        space->thorough_work >= MAX_THOROUGH_WORK)
        return false;
    growth->banned.count = 0;
    growth_drop_all(growth);

    bool found = enumerate_trees(growth);

    space->thorough_work += space->loads->work - start;
    return found;
}

bool tree_search_complete(struct growth *growth)
{
    AUTO_FREE uint32_t *order = xcalloc(growth->listeners, sizeof(*order));
    struct tree_search search = {growth, order, .fresh = growth->links == 0};
    bool two = search.fresh && growth->replicas == 2;

    for (uint32_t i = 0; i < growth->listeners * growth->replicas; i++)
        if (growth->legs[i / growth->replicas].blocked && !growth->branches[i].present)
            return false;
    sort_listeners(&search);

    enum tree_outcome outcome = try_metrics(&search);

    if (outcome == TREES_UNDECIDED && two)
        outcome = try_sides(&search, growth->query->metric);
    if (outcome == TREES_UNDECIDED && two && growth->query->metric != METRIC_FASTEST)
        outcome = try_sides(&search, METRIC_FASTEST);
    if (outcome == TREES_UNDECIDED && search.fresh && search.blocked && growth->query->thorough)
        outcome = try_ripping(&search);
    return outcome == TREES_UNDECIDED ? try_all(growth) : outcome == TREES_FOUND;
}

static bool find_trees(struct search_space *space, const struct path_query *query,
                       struct path_set *out)
{
    CLEANUP(growth_free) struct growth growth;
    size_t mark = space->loads->journal.count;

    growth_init(&growth, space, query);
    if (!tree_search_complete(&growth))
        return false;

    CLEANUP(placement_free) struct placement routes = growth_routes(&growth);

    if (routes_to_paths(space->problem, query->flow, &routes, out))
        return true;
    space->large_tree = obstacle_at(OBSTACLE_TOO_MANY_HOPS, NO_INDEX, growth.links);
    loads_undo(space->loads, mark);
    return false;
}

/* The search goes on by leaving out the link of an obstacle, which is no use for a host's. */
static struct obstacle accept_with_hosts(const struct path_search *search,
                                         const struct path_set *paths)
{
    const struct path_query *whole = search->query->guide->whole;
    CLEANUP(placement_free)
    struct placement routes = routes_from_paths(search->problem, whole->flow, paths);
    struct obstacle obstacle = tree_admission_routes(search->space, whole, &routes, false);

    if (is_host_link(search->problem, obstacle.link))
        obstacle.kind = OBSTACLE_SLOW;
    return obstacle;
}

static bool find(struct search_space *space, const struct path_query *query, struct path_set *out)
{
    if (flow_is_tree(query->flow))
        return find_trees(space, query, out);

    CLEANUP(leg_free) struct leg leg;
    struct path_query between_nodes = *query;

    leg_init(&leg, space, query, query->flow->to);
    between_nodes.flow = &leg.flow;
    between_nodes.range = &leg.range;
    between_nodes.rules &= ~RULE_MEMORY;
    between_nodes.guide = &(struct tree_guide){.accept = accept_with_hosts, .whole = query};
    return !leg.blocked && routing_find(space, &between_nodes, out);
}

static struct obstacle try(struct search_space *space, const struct path_query *query,
                           const struct path_set *paths)
{
    CLEANUP(placement_free)
    struct placement routes = routes_from_paths(space->problem, query->flow, paths);

    return tree_admission_try(space, query, &routes, false);
}

const struct tree_routing tree_routing = {find, try};
