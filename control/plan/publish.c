// SPDX-License-Identifier: BSD-2-Clause
/* Turns bookings into placements. */
#include "control/plan/admit/dwells.h"
#include "control/plan/admit/node_capacity.h"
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

    placement->latency = booking->latency = dwells_latency(booking);
    booking_each (lane, booking) {
        struct hop *hops = placement->routes[lane - booking->lanes].hops;

        dwells_of_lane(lane, booking->latency, dwells);
        for (uint32_t hop = 0; hop < lane->hop_count; hop++)
            hops[hop].dwell = lane->legs[hop].dwell = dwells[hop];
    }
    stores_note(&planner->loads, booking);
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
        struct lane *lane = &booking->lanes[i];
        struct route *route = &placement->routes[i];

        lane->fixed = true;
        *route = route_from_path(planner->problem, &planner->problem->flows.at[booking->flow],
                                 &paths.at[i]);
        for (uint32_t hop = 0; hop < lane->hop_count; hop++) {
            route->hops[hop].dwell = lane->legs[hop].dwell;
            route->hops[hop].priority = lane->legs[hop].priority;
            route->hops[hop].queue_bound =
                port_queue_bound(lane->legs[hop].port, lane->legs[hop].priority);
        }
    }
    placement->reliability = routes_reliability(placement);
}

void publish_booking(struct planner *planner, uint32_t position)
{
    publish_unchanged(planner, planner_booking(planner, position));
    publish_dwells(planner, planner_booking(planner, position));
}

static void publish_port(struct planner *planner, const struct port *port)
{
    ns_t queue_bounds[GLBF_PRIORITIES];

    for (int p = 0; p < GLBF_PRIORITIES; p++)
        queue_bounds[p] = port_queue_bound(port, p);
    vec_each (user, &port->users) {
        struct booking *booking = user->lane->booking;
        const struct placement *placement = &planner->plan.flows.at[booking->flow];
        struct hop *hop = &placement->routes[user->lane - booking->lanes].hops[user->hop];

        hop->queue_bound = queue_bounds[user->priority];
        if (!booking->frozen && hop->dwell < leg_dwell(&user->lane->legs[user->hop]))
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
