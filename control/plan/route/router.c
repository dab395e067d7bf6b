// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/route/router.h"

#include <string.h>

#include "control/plan/admit/node_capacity.h"
#include "control/plan/route/listed.h"
#include "control/plan/route/search.h"

#define MAX_ATTEMPTS 8
/* What the last resorts may take for all flows together, about a second. */
#define MAX_THOROUGH_WORK 150000000

enum outcome {
    FOUND,
    IMPOSSIBLE,
    UNDECIDED
};

void router_init(struct router *router, struct loads *loads, const struct rivals *rivals,
                 unsigned ignore)
{
    const struct problem *problem = loads->problem;

    *router = (struct router){
        .problem = problem,
        .loads = loads,
        .rivals = rivals,
        .ignore = ignore,
        .node_bans = xcalloc(problem->nodes.count, sizeof(*router->node_bans)),
        .links = xcalloc(problem->links.count, sizeof(*router->links)),
    };
    graph_init(&router->graph, problem);
}

void router_free(struct router *router)
{
    graph_free(&router->graph);
    free(router->node_bans);
    free(router->links);
    frontier_free(&router->frontiers[FORWARD]);
    frontier_free(&router->frontiers[BACKWARD]);
    flow_network_free(router->flow_network);
    vec_free(&router->options);
    vec_free(&router->option_links);
}

/* Parallel cables often share a duct, so a direct path bans its twins here too. */
static void ban_path(struct search *search, const struct path *path, bool banned)
{
    for (uint32_t hop = 1; hop < path->hop_count; hop++)
        search_ban_node(search, search->problem->links.at[path->links[hop]].from, banned);
    if (path->hop_count == 1)
        search->skip_direct = banned;
}

/* Adds the cheapest path that avoids those before it, until there are enough or none is left. */
static bool add_one_by_one(struct search *search, struct path_set *paths)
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

/* One by one is far quicker than a minimum-cost flow, and on a first attempt nearly as good. */
static enum obstacle_kind cheapest_paths(struct search *search, bool exact, struct path_set *out)
{
    enum obstacle_kind kind = shortest_path(search, &out->at[0]);

    out->count = 1;
    if (kind || search->flow->replicas == 1 || (!exact && add_one_by_one(search, out)))
        return kind;
    return disjoint_paths(search, out);
}

/* Turns to a metric that has not been tried and that gives more weight to what went wrong. */
static bool change_metric(struct search *search, enum obstacle_kind kind, unsigned *tried)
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

/* With `by_flow`, the metrics that measure a limit find replicas by a minimum-cost flow. */
static enum outcome try_cheapest(struct search *search, bool by_flow, struct path_set *out)
{
    unsigned tried = 1U << search->query->metric;
    bool narrowed = false;

    for (int attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        bool exact = by_flow && search->weights.load == 0;
        struct obstacle obstacle = obstacle_of(cheapest_paths(search, exact, out));

        if (!obstacle.kind)
            obstacle = search_accept(search, out);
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
            search->router->met_long_path |= obstacle.kind == OBSTACLE_TOO_MANY_HOPS;
            if (!change_metric(search, obstacle.kind, &tried))
                return UNDECIDED;
        }
    }
    return UNDECIDED;
}

/* A flow to its own source never leaves the node. */
static bool stay_at_source(const struct search *search, struct path_set *out)
{
    out->count = search->flow->replicas;
    for (uint32_t i = 0; i < out->count; i++)
        out->at[i].hop_count = 0;
    return !search_accept(search, out).kind;
}

static bool try_harder(struct router *router, const struct query *query, struct path_set *out)
{
    uint64_t start = router->loads->work;
    enum outcome outcome = UNDECIDED;
    struct search search;

    if (query->flow->replicas > 1 && router->problem->links.count > SMALL_NETWORK &&
        search_start(&search, router, query))
        outcome = try_cheapest(&search, true, out);
    if (outcome == UNDECIDED && search_start(&search, router, query) &&
        backtrack_paths(&search, out))
        outcome = FOUND;
    router->thorough_work += router->loads->work - start;
    return outcome == FOUND;
}

bool router_find(struct router *router, const struct query *query, struct path_set *out)
{
    struct search search;
    struct listed listed;

    if ((query->rules & RULE_STORES) &&
        stores_check_ends(router->loads, query->flow, query->flow->replicas).kind) {
        router->met_full_store = true;
        return false;
    }
    if (!search_start(&search, router, query))
        return false;
    if (query->flow->from == query->flow->to)
        return stay_at_source(&search, out);
    if (listed_start(&listed, router->problem, query->flow, router->ignore))
        return choose_paths(&search, out);

    enum outcome outcome =
        try_cheapest(&search, router->problem->links.count <= SMALL_NETWORK, out);

    if (outcome == UNDECIDED && query->thorough && router->thorough_work < MAX_THOROUGH_WORK)
        return try_harder(router, query, out);
    return outcome == FOUND;
}

static bool meets_booking(const struct router *router, const struct flow *flow,
                          const struct path_set *paths, const struct booking *booking)
{
    const struct flow *other = &router->problem->flows.at[booking->flow];
    struct path_set theirs;

    booking_paths(booking, &theirs);
    for (uint32_t i = 0; i < paths->count; i++)
        for (uint32_t j = 0; j < theirs.count; j++)
            if (paths_share_fate(router->problem, flow, &paths->at[i], other, &theirs.at[j]))
                return true;
    return false;
}

/* Of the rivals that the paths meet, the first by id; or NO_INDEX. */
static uint32_t rival_met(const struct router *router, const struct query *query,
                          const struct path_set *paths)
{
    const struct flow *flows = router->problem->flows.at;
    uint32_t first = NO_INDEX;

    vec_each (rival, &router->rivals->of.at[query->position]) {
        const struct booking *booking = router->loads->bookings.at[rival->flow];

        if (booking && rival_binds(rival, query->flow) &&
            (first == NO_INDEX || strcmp(flows[rival->flow].id, flows[first].id) < 0) &&
            meets_booking(router, query->flow, paths, booking))
            first = rival->flow;
    }
    return first;
}

struct obstacle router_try(struct router *router, const struct query *query,
                           const struct path_set *paths)
{
    struct search search;
    uint32_t rival = query->rules & RULE_RIVALS ? rival_met(router, query, paths) : NO_INDEX;

    if (rival != NO_INDEX)
        return (struct obstacle){.kind = OBSTACLE_RIVAL, .link = NO_INDEX, .flow = rival};
    search_start(&search, router, query);
    return search_accept(&search, paths);
}
