// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/tree/graft.h"

#include "control/plan/tree/tree_search.h"

/* What a flow may give up, in the order that it does so. */
enum concession {
    CONCEDE_NOTHING,
    CONCEDE_PRIORITIES,
    CONCEDE_LATER,
    CONCEDE_EARLIER, /* a new listener may need more room at the window's end */
};

struct graft {
    struct search_space *space;
    const struct placement *earlier;
    struct latency_range range;
    struct path_query query;
    struct growth growth;
};

static uint32_t listener_position(const struct flow *flow, uint32_t node)
{
    for (uint32_t i = 0; i < flow_listener_count(flow); i++)
        if (flow_listener(flow, i) == node)
            return i;
    return NO_INDEX;
}

/* The routes of a flow with one listener all say 0, and count by their order. */
static uint32_t replica_of(const struct graft *graft, const struct route *route, uint32_t listener)
{
    uint32_t replica = route->replica;

    for (const struct route *other = graft->earlier->routes; other < route; other++)
        replica += other->replica == route->replica &&
                   route_listener(graft->space->problem, graft->query.flow, other) == listener;
    return replica;
}

static void keep_route(struct graft *graft, const struct route *route)
{
    const struct problem *problem = graft->space->problem;
    const struct flow *flow = graft->query.flow;
    uint32_t node = route_listener(problem, flow, route), listener = listener_position(flow, node);
    uint32_t replica = replica_of(graft, route, node);
    struct branch_search branch;
    struct path path;

    if (listener == NO_INDEX || replica >= flow->replicas ||
        growth_branch(&graft->growth, listener, replica)->present ||
        (route->hop_count > 0 && problem->links.at[route->hops->link].from != flow->from))
        return;
    route_inner_path(problem, route, &path);
    if (!branch_search_start(&branch, &graft->growth, listener, replica) ||
        !branch_search_allows(&branch, &path))
        return;
    growth_put(&graft->growth, listener, replica, &path);
    growth_branch(&graft->growth, listener, replica)->kept = route;
}

static void concede(struct graft *graft, enum concession concession)
{
    struct growth *growth = &graft->growth;
    ns_t latency = graft->earlier->latency;

    graft->range = flow_latency_range(graft->space->problem, graft->query.flow);
    graft->range.aim = latency;
    if (concession < CONCEDE_EARLIER)
        graft->range.earliest = MAX(graft->range.earliest, latency);
    if (concession < CONCEDE_LATER)
        graft->range.latest = MIN(graft->range.latest, latency);
    growth->keep_priorities = concession == CONCEDE_NOTHING;
    for (uint32_t i = 0; i < growth->listeners; i++) {
        leg_free(&growth->legs[i]);
        leg_init(&growth->legs[i], graft->space, &graft->query,
                 flow_listener(graft->query.flow, i));
    }
}

static void graft_start(struct graft *graft, struct search_space *space,
                        const struct path_query *query, const struct placement *earlier)
{
    *graft =
        (struct graft){space, earlier, flow_latency_range(space->problem, query->flow), *query};
    graft->query.range = &graft->range;
    growth_init(&graft->growth, space, &graft->query);
    for (uint32_t i = 0; earlier->admitted && i < earlier->route_count; i++)
        keep_route(graft, &earlier->routes[i]);
}

static void graft_free(struct graft *graft)
{
    growth_free(&graft->growth);
}

static bool complete(struct graft *graft, enum concession most)
{
    for (enum concession concession = CONCEDE_NOTHING; concession <= most; concession++) {
        concede(graft, concession);
        growth_drop_all(&graft->growth);
        if (tree_search_complete(&graft->growth))
            return true;
    }
    growth_drop_all(&graft->growth);
    return false;
}

static uint32_t count_routes(const struct growth *growth, uint32_t listener)
{
    uint32_t count = 0;

    for (uint32_t replica = 0; replica < growth->replicas; replica++)
        count += growth_branch(growth, listener, replica)->present;
    return count;
}

static uint32_t count_served(const struct growth *growth)
{
    uint32_t count = 0;

    for (uint32_t i = 0; i < growth->listeners; i++)
        count += count_routes(growth, i) > 0;
    return count;
}

bool graft_all(struct search_space *space, const struct path_query *query,
               const struct placement *earlier)
{
    CLEANUP(graft_free) struct graft graft;

    graft_start(&graft, space, query, earlier);

    /* A further replica is no reason to break the promise of a least latency. */
    bool promised =
        query->flow->least_latency && count_served(&graft.growth) == graft.growth.listeners;

    return complete(&graft, promised ? CONCEDE_PRIORITIES : CONCEDE_EARLIER);
}

/* Adds the route if the whole then still fits. Nothing stays booked. */
static bool add_route(struct growth *growth, uint32_t listener, uint32_t replica,
                      enum metric metric)
{
    size_t mark = growth->space->loads->journal.count;

    growth->metric = metric;
    if (!growth_reach_once(growth, listener, replica))
        return false;
    if (growth_accept(growth).kind)
        growth_drop(growth, listener, replica);
    loads_undo(growth->space->loads, mark);
    return growth_branch(growth, listener, replica)->present;
}

/* Gives a further route to each listener that has so many. */
static void add_routes(struct growth *growth, uint32_t having)
{
    growth->banned.count = 0;
    for (uint32_t i = 0; i < growth->listeners * growth->replicas; i++) {
        uint32_t listener = i / growth->replicas, replica = i % growth->replicas;

        if (!growth->branches[i].present && count_routes(growth, listener) == having &&
            !add_route(growth, listener, replica, growth->query->metric))
            add_route(growth, listener, replica, METRIC_FASTEST);
    }
}

bool graft_some(struct search_space *space, const struct path_query *query,
                const struct placement *earlier)
{
    CLEANUP(graft_free) struct graft graft;

    graft_start(&graft, space, query, earlier);

    /* A least latency is itself the promise to the listeners that are still served. */
    enum concession most = query->flow->least_latency && count_served(&graft.growth) > 0
                               ? CONCEDE_PRIORITIES
                               : CONCEDE_LATER;

    if (complete(&graft, most))
        return true;
    for (uint32_t having = 0; having < query->flow->replicas; having++) {
        for (enum concession concession = CONCEDE_NOTHING; concession <= most; concession++) {
            concede(&graft, concession);
            add_routes(&graft.growth, having);
        }
    }
    for (enum concession concession = CONCEDE_NOTHING;
         concession <= CONCEDE_EARLIER && count_served(&graft.growth) > 0; concession++) {
        concede(&graft, concession);
        if (!growth_accept(&graft.growth).kind)
            return true;
    }
    return false;
}
