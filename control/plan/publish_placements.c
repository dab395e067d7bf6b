// SPDX-License-Identifier: BSD-2-Clause
/* Turns bookings into placements. */
#include "control/plan/admit/admit.h"
#include "control/plan/planner_private.h"

void publish_change(struct planner *planner, uint32_t flow)
{
    if (!planner->changed.at[flow])
        vec_push(&planner->changes, flow);
    planner->changed.at[flow] = true;
}

/* Brings its queue bounds up to date. Returns whether one on a host's link has changed. */
static bool publish_tree_bounds(struct planner *planner, const struct booking *booking)
{
    const struct placement *placement = &planner->plan.flows.at[booking->flow];
    const uint32_t *hop_of = booking->tree->hop_of;
    bool changed = false;

    for (uint32_t i = 0; i < placement->route_count; i++) {
        const struct route *route = &placement->routes[i];

        for (struct hop *hop = route->hops; hop < route->hops + route->hop_count; hop++, hop_of++) {
            const struct booked_hop *booked = &booking->replicas->hops[*hop_of];
            ns_t bound = port_queue_bound(booked->port, booked->priority);

            changed |= TAKE(hop->queue_bound, bound) != bound &&
                       booking->tree->hops[*hop_of].kind != TREE_BETWEEN_NODES;
        }
    }
    return changed;
}

/* With the dwells of its last split. */
static void publish_tree(struct planner *planner, struct booking *booking)
{
    const struct flow *flow = &planner->problem->flows.at[booking->flow];
    struct placement *placement = &planner->plan.flows.at[booking->flow];
    const uint32_t *hop_of = booking->tree->hop_of;

    booking->tree->routes.latency = booking->latency;
    placement_free(placement);
    *placement = placement_copy(&booking->tree->routes);
    placement->admitted = booking->published = booking->replicas->fixed = true;
    placement->reliability = placement_reliability(planner->problem, flow, placement);
    for (uint32_t i = 0; i < placement->route_count; i++)
        for (uint32_t hop = 0; hop < placement->routes[i].hop_count; hop++, hop_of++)
            placement->routes[i].hops[hop].priority =
                flow->has_priority ? flow->priority : booking->replicas->hops[*hop_of].priority;
    publish_tree_bounds(planner, booking);
}

static void publish_tree_dwells(struct planner *planner, struct booking *booking)
{
    if (!booking->frozen) {
        booking->latency = booking_planned_latency(booking);
        tree_settle(booking->tree, booking->latency);
        admit_review(&planner->loads, booking);
    }
    publish_tree(planner, booking);
    node_memory_recount(&planner->loads.memory, booking);
    publish_change(planner, booking->flow);
}

void publish_dwells(struct planner *planner, struct booking *booking)
{
    struct placement *placement = &planner->plan.flows.at[booking->flow];
    ns_t dwells[GLBF_MAX_HOPS];

    if (booking->tree) {
        publish_tree_dwells(planner, booking);
        return;
    }
    placement->latency = booking->latency = booking_planned_latency(booking);
    booking_each (replica, booking) {
        struct hop *hops = placement->routes[replica - booking->replicas].hops;

        replica_dwells(replica, booking->latency, dwells);
        for (uint32_t hop = 0; hop < replica->hop_count; hop++)
            hops[hop].dwell = replica->hops[hop].dwell = dwells[hop];
    }
    node_memory_recount(&planner->loads.memory, booking);
    publish_change(planner, booking->flow);
}

void publish_unchanged(struct planner *planner, struct booking *booking)
{
    struct placement *placement = &planner->plan.flows.at[booking->flow];
    struct path_set paths;

    if (booking->tree) {
        publish_tree(planner, booking);
        return;
    }
    booking_paths(booking, &paths);
    placement_free(placement);
    placement->admitted = booking->published = true;
    placement->latency = booking->latency;
    placement->route_count = paths.count;
    placement->routes = xcalloc(paths.count, sizeof(*placement->routes));
    for (uint32_t i = 0; i < paths.count; i++) {
        struct booked_replica *replica = &booking->replicas[i];
        struct route *route = &placement->routes[i];

        replica->fixed = true;
        *route = route_from_path(planner->problem, &planner->problem->flows.at[booking->flow],
                                 &paths.at[i]);
        for (uint32_t hop = 0; hop < replica->hop_count; hop++) {
            route->hops[hop].dwell = replica->hops[hop].dwell;
            route->hops[hop].priority = replica->hops[hop].priority;
            route->hops[hop].queue_bound =
                port_queue_bound(replica->hops[hop].port, replica->hops[hop].priority);
        }
    }
    placement->reliability = routes_reliability(placement);
}

void publish_booking(struct planner *planner, uint32_t position)
{
    publish_unchanged(planner, planner_booking(planner, position));
    publish_dwells(planner, planner_booking(planner, position));
}

static void review_tree(struct planner *planner, struct booking *booking)
{
    const struct flow *flow = &planner->problem->flows.at[booking->flow];

    booking_measure(booking);
    if (!booking->frozen && !tree_dwells_suffice(booking->tree))
        publish_dwells(planner, booking);
    /* Such a flow's window follows these bounds. */
    else if (publish_tree_bounds(planner, booking) && flow->least_latency && !flow->tolerance)
        publish_change(planner, booking->flow);
}

static void publish_port(struct planner *planner, const struct port_load *port)
{
    ns_t queue_bounds[GLBF_PRIORITIES];

    for (int p = 0; p < GLBF_PRIORITIES; p++)
        queue_bounds[p] = port_queue_bound(port, p);
    vec_each (user, &port->users) {
        struct booking *booking = user->replica->booking;

        if (booking->tree) {
            if (TAKE(booking->publish_round, planner->publish_round) != planner->publish_round)
                review_tree(planner, booking);
            continue;
        }

        const struct placement *placement = &planner->plan.flows.at[booking->flow];
        struct hop *hop = &placement->routes[user->replica - booking->replicas].hops[user->hop];

        hop->queue_bound = queue_bounds[user->priority];
        if (!booking->frozen && hop->dwell < hop_least_dwell(&user->replica->hops[user->hop]))
            publish_dwells(planner, booking);
    }
}

void publish_bounds(struct planner *planner)
{
    planner->publish_round++;
    vec_each (port, &planner->loads.stale) {
        (*port)->stale = false;
        publish_port(planner, *port);
    }
    planner->loads.stale.count = 0;
}
