// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/route/routing.h"

#include <string.h>

#include "control/model/listed_paths.h"
#include "control/plan/route/methods.h"

#define MAX_ATTEMPTS 8

enum outcome {
    FOUND,
    IMPOSSIBLE,
    UNDECIDED
};

/* Parallel cables often share a duct, so a direct path bans its twins here too. */
static void ban_path(struct path_search *search, const struct path *path, bool banned)
{
    for (uint32_t hop = 1; hop < path->hop_count; hop++)
        search_ban_node(search, search->problem->links.at[path->links[hop]].from, banned);
    if (path->hop_count == 1)
        search->skip_direct = banned;
}

/* Adds the cheapest path that avoids those before it, until there are enough or none is left. */
static bool add_one_by_one(struct path_search *search, struct path_set *paths)
{
    uint32_t banned = 0;

    while (paths->count < search->flow->replicas) {
        ban_path(search, &paths->at[banned++], true);
        if (shortest_path(search, &paths->at[paths->count]))
            break;
        paths->count++;
    }
    while (banned > 0)
        ban_path(search, &paths->at[--banned], false);
    return paths->count == search->flow->replicas;
}

static uint32_t links_into(const struct path_search *search, uint32_t node,
                           const struct frontier *nodes)
{
    struct arcs arcs = adjacency_arcs(&search->space->adjacency, FORWARD, node);
    uint32_t count = 0;

    for (const struct arc *arc = arcs.at; arc < arcs.at + arcs.count; arc++)
        count +=
            !isinf(frontier_distance(nodes, arc->node)) && !isinf(search_arc_cost(search, arc));
    return count;
}

/*
 * After add_one_by_one() has failed. If its last search found all the nodes that lead to the
 * destination, each replica must come to those by a node of the paths found, or straight from the
 * source. A minimum-cost flow would cover the whole network to learn that there are too few.
 */
static bool is_cut_off(const struct path_search *search, const struct path_set *paths)
{
    struct frontier *beyond = &search->space->frontiers[BACKWARD];
    uint32_t ways;

    if (!isinf(search->weights.limit) || !isinf(frontier_nearest(beyond)))
        return false;
    ways = links_into(search, search->flow->from, beyond);
    for (const struct path *path = paths->at; path < paths->at + paths->count; path++)
        for (uint32_t hop = 1; hop < path->hop_count; hop++)
            ways +=
                links_into(search, search->problem->links.at[path->links[hop]].from, beyond) > 0;
    return ways < search->flow->replicas && isinf(frontier_distance(beyond, search->flow->from));
}

/* One by one is far quicker than a minimum-cost flow, and on a first attempt nearly as good. */
static enum obstacle_kind cheapest_paths(struct path_search *search, bool exact,
                                         struct path_set *out)
{
    enum obstacle_kind kind = shortest_path(search, &out->at[0]);

    out->count = 1;
    if (kind || search->flow->replicas == 1 || (!exact && add_one_by_one(search, out)))
        return kind;
    if (!exact && (search->query->most_hops || is_cut_off(search, out)))
        return OBSTACLE_NO_PATH;
    return disjoint_paths(search, out);
}

/* Turns to a metric that has not been tried and that gives more weight to what went wrong. */
static bool change_metric(struct path_search *search, enum obstacle_kind kind, unsigned *tried)
{
    static const struct {
        enum obstacle_kind kind;
        enum metric metric;
    } remedies[] = {
        {OBSTACLE_SLOW, METRIC_BRISK},           {OBSTACLE_SLOW, METRIC_FASTEST},
        {OBSTACLE_UNRELIABLE, METRIC_MIXED},     {OBSTACLE_UNRELIABLE, METRIC_SUREST},
        {OBSTACLE_TOO_MANY_HOPS, METRIC_FEWEST},
    };

    for (size_t i = 0; i < ARRAY_SIZE(remedies); i++) {
        if (remedies[i].kind == kind && !(*tried & 1U << remedies[i].metric)) {
            *tried |= 1U << remedies[i].metric;
            search_set_metric(search, remedies[i].metric);
            return true;
        }
    }
    return false;
}

/* Whether it takes conflict_free_paths() to get past the obstacle, and keep the metric. */
static bool needs_whole_paths(const struct path_search *search, enum obstacle_kind kind)
{
    return kind == OBSTACLE_POLICY || kind == OBSTACLE_SHARED_RISK ||
           (search->weights.toll > 0 && (kind == OBSTACLE_SLOW || kind == OBSTACLE_UNRELIABLE));
}

/*
 * With `by_flow`, the metrics that measure a limit find replicas by a minimum-cost flow.
 * With `thorough`, conflicts are searched at length.
 */
static enum outcome try_cheapest(struct path_search *search, bool by_flow, bool thorough,
                                 struct path_set *out)
{
    unsigned tried = 1U << search->query->metric;
    bool narrowed = false, whole = false;

    for (int attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        bool exact = search->weights.toll > 0 || (by_flow && search->weights.load == 0);
        struct obstacle obstacle = obstacle_at(whole ? conflict_free_paths(search, thorough, out)
                                                     : cheapest_paths(search, exact, out),
                                               NO_INDEX, 0);

        if (!obstacle.kind)
            obstacle = search_accept(search, out);
        if (needs_whole_paths(search, obstacle.kind) && !TAKE(whole, true))
            continue;
        if (obstacle.kind && search->query->most_hops)
            return UNDECIDED;
        /* A large network has many more links with room for only a shorter path's header. */
        if (obstacle.kind == OBSTACLE_FULL && search->problem->links.count > SMALL_NETWORK)
            search->least.rate = obstacle.amount;
        switch (obstacle.kind) {
        case OBSTACLE_NONE:
            return FOUND;
        case OBSTACLE_NO_PATH:
            return narrowed ? UNDECIDED : IMPOSSIBLE;
        case OBSTACLE_FULL:
        case OBSTACLE_LONG_DWELL:
        case OBSTACLE_QUEUED:
        case OBSTACLE_DELAYS:
        case OBSTACLE_HOLD:
        case OBSTACLE_LONG_QUEUE:
        case OBSTACLE_TRAIL:
            /* A guess: the link might serve as part of another path. */
            search_ban_link(search, obstacle.link);
            narrowed = true;
            break;
        default:
            search->space->met_long_path |= obstacle.kind == OBSTACLE_TOO_MANY_HOPS;
            if (!change_metric(search, obstacle.kind, &tried))
                return UNDECIDED;
        }
    }
    return UNDECIDED;
}

/* A flow to its own source never leaves the node. */
static bool stay_at_source(const struct path_search *search, struct path_set *out)
{
    out->count = search->flow->replicas;
    for (uint32_t i = 0; i < out->count; i++)
        out->at[i].hop_count = 0;
    return !search_accept(search, out).kind;
}

static bool try_harder(struct search_space *space, const struct path_query *query,
                       struct path_set *out)
{
    uint64_t start = space->loads->work;
    enum outcome outcome = UNDECIDED;
    struct path_search search;
    bool has_conflicts = space->risks.of_link || space->domains.of_node;

    if (query->flow->replicas > 1 &&
        (space->problem->links.count > SMALL_NETWORK || has_conflicts) &&
        search_start(&search, space, query))
        outcome = try_cheapest(&search, true, true, out);
    if (outcome == UNDECIDED && search_start(&search, space, query) &&
        backtrack_paths(&search, out))
        outcome = FOUND;
    space->thorough_work += space->loads->work - start;
    return outcome == FOUND;
}

bool routing_find(struct search_space *space, const struct path_query *query, struct path_set *out)
{
    struct path_search search;
    struct listed_paths listed;

    if ((query->rules & RULE_MEMORY) &&
        node_memory_check_ends(&space->loads->memory, query->flow,
                               flow_is_tree(query->flow) ? 1 : query->flow->replicas)
            .kind) {
        space->met_full_memory = true;
        return false;
    }
    if (!query->guide && !flow_is_plain(space->problem, query->flow))
        return space->trees->find(space, query, out);
    if (!search_start(&search, space, query))
        return false;
    if (query->flow->from == query->flow->to)
        return stay_at_source(&search, out);
    if (listed_paths_start(&listed, space->problem, query->flow, space->ignore))
        return choose_listed_paths(&search, out);

    enum outcome outcome =
        try_cheapest(&search, space->problem->links.count <= SMALL_NETWORK, false, out);

    if (outcome == UNDECIDED && query->thorough && space->thorough_work < MAX_THOROUGH_WORK)
        return try_harder(space, query, out);
    return outcome == FOUND;
}

static bool meets_booking(const struct problem *problem, const struct flow *flow,
                          const struct path *paths, uint32_t count, const struct booking *booking)
{
    struct path theirs;

    for (uint32_t route = 0; route < booking_route_count(booking); route++) {
        booking_path(problem, booking, route, &theirs);
        for (uint32_t i = 0; i < count; i++)
            if (paths_share_fate(problem, flow, &paths[i], &problem->flows.at[booking->flow],
                                 &theirs))
                return true;
    }
    return false;
}

uint32_t routing_avoided_flow_met(const struct search_space *space, const struct path_query *query,
                                  const struct path *paths, uint32_t count)
{
    const struct flow *flows = space->problem->flows.at;
    uint32_t first = NO_INDEX;

    vec_each (avoided, &space->avoidance.of.at[query->position]) {
        const struct booking *booking = space->loads->bookings.at[avoided->flow];

        if (booking && anti_affinity_binds(avoided, query->flow) &&
            (first == NO_INDEX || strcmp(flows[avoided->flow].id, flows[first].id) < 0) &&
            meets_booking(space->problem, query->flow, paths, count, booking))
            first = avoided->flow;
    }
    return first;
}

struct obstacle routing_try(struct search_space *space, const struct path_query *query,
                            const struct path_set *paths)
{
    if (!flow_is_plain(space->problem, query->flow))
        return space->trees->try(space, query, paths);

    struct path_search search;
    uint32_t avoided = query->rules & RULE_ANTI_AFFINITY
                           ? routing_avoided_flow_met(space, query, paths->at, paths->count)
                           : NO_INDEX;

    if (avoided != NO_INDEX)
        return (struct obstacle){.kind = OBSTACLE_ANTI_AFFINITY, .link = NO_INDEX, .flow = avoided};
    search_start(&search, space, query);
    return search_accept(&search, paths);
}

bool routing_book_alone(struct search_space *space, uint32_t flow, bool thorough)
{
    struct path_set paths;

    return routing_find_flow(space, flow,
                             (struct path_query){.rules = RULES_ALL, .thorough = thorough}, &paths);
}

bool routing_book(struct search_space *space, uint32_t flow, bool thorough)
{
    size_t mark = space->loads->journal.count;

    if (!routing_book_alone(space, flow, thorough))
        return false;

    uint32_t partner = routing_unplaced_partner(space, flow);

    if (partner == NO_INDEX || routing_book_alone(space, partner, thorough))
        return true;
    loads_undo(space->loads, mark);
    return false;
}
