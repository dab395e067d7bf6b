// SPDX-License-Identifier: BSD-2-Clause
/* Turns bookings into placements. */
#include "control/plan/planner_private.h"

void publish_change(struct planner *planner, uint32_t flow)
{
    if (!planner->changed.at[flow])
        vec_push(&planner->changes, flow);
    planner->changed.at[flow] = true;
}

void publish_dwells(struct planner *planner, struct booking *booking)
{
    struct placement *placement = &planner->plan.flows.at[booking->flow];
    ns_t dwells[GLBF_MAX_HOPS];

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

static void publish_port(struct planner *planner, const struct port_load *port)
{
    ns_t queue_bounds[GLBF_PRIORITIES];

    for (int p = 0; p < GLBF_PRIORITIES; p++)
        queue_bounds[p] = port_queue_bound(port, p);
    vec_each (user, &port->users) {
        struct booking *booking = user->replica->booking;
        const struct placement *placement = &planner->plan.flows.at[booking->flow];
        struct hop *hop = &placement->routes[user->replica - booking->replicas].hops[user->hop];

        hop->queue_bound = queue_bounds[user->priority];
        if (!booking->frozen && hop->dwell < hop_least_dwell(&user->replica->hops[user->hop]))
            publish_dwells(planner, booking);
    }
}

void publish_bounds(struct planner *planner)
{
    vec_each (port, &planner->loads.stale) {
        (*port)->stale = false;
        publish_port(planner, *port);
    }
    planner->loads.stale.count = 0;
}
