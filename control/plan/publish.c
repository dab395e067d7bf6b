/* Turns bookings into placements: chooses each flow's latency, and splits it into dwells. */
#include "control/plan/state.h"

/* The last hold absorbs the lateness of all hops before it, so it gets more of the slack. */
#define LAST_HOP_SHARES 2

void publish_change(struct planner *planner, uint32_t flow)
{
    if (!planner->changed.at[flow])
        vec_push(&planner->changes, flow);
    planner->changed.at[flow] = true;
}

/* Adds up to `amount` to a dwell. Returns how much that was. */
static ns_t lengthen(struct hop *hop, ns_t amount)
{
    amount = MIN(amount, GLBF_MAX_DWELL_NS - hop->dwell);
    hop->dwell += amount;
    return amount;
}

static void split(const struct lane *lane, ns_t latency, struct route *route)
{
    ns_t slack = latency - lane_latency(lane);
    ns_t share = slack / (lane->hop_count + LAST_HOP_SHARES - 1);

    for (uint32_t hop = 0; hop < lane->hop_count; hop++) {
        route->hops[hop].dwell = leg_dwell(&lane->legs[hop]);
        slack -= lengthen(&route->hops[hop], share);
    }
    for (uint32_t hop = lane->hop_count; hop > 0 && slack > 0; hop--)
        slack -= lengthen(&route->hops[hop - 1], slack);
}

static bool dwells_serve(const struct problem *problem, const struct lane *lane, ns_t latency,
                         const struct route *route)
{
    for (uint32_t hop = 0; hop < lane->hop_count; hop++) {
        if (route->hops[hop].dwell < leg_dwell(&lane->legs[hop]))
            return false;
        latency -= route->hops[hop].dwell + problem->links.at[route->hops[hop].link].delay;
    }
    return latency == 0;
}

/* Raises the latency only if it must, and splits only the routes that need it. */
static void fit_dwells(struct planner *planner, const struct booking *booking)
{
    struct placement *placement = &planner->plan.flows.at[booking->flow];

    placement->latency = MAX(placement->latency, booking_latency(booking));
    booking_each (lane, booking) {
        struct route *route = &placement->routes[lane - booking->lanes];

        if (!dwells_serve(planner->problem, lane, placement->latency, route))
            split(lane, placement->latency, route);
    }
    publish_change(planner, booking->flow);
}

/* Replaces the flow's entry with one that has no dwells yet. */
static struct placement *describe(struct planner *planner, struct booking *booking)
{
    struct placement *placement = &planner->plan.flows.at[booking->flow];
    struct path_set paths;

    booking_paths(booking, &paths);
    placement_free(placement);
    placement->admitted = booking->published = true;
    placement->route_count = paths.count;
    placement->routes = xcalloc(paths.count, sizeof(*placement->routes));
    for (uint32_t i = 0; i < paths.count; i++) {
        struct lane *lane = &booking->lanes[i];
        struct route *route = &placement->routes[i];

        lane->fixed = true;
        *route = route_from_path(planner->problem, &planner->problem->flows.at[booking->flow],
                                 &paths.at[i]);
        for (uint32_t hop = 0; hop < lane->hop_count; hop++) {
            route->hops[hop].priority = lane->legs[hop].priority;
            route->hops[hop].queue_bound =
                port_queue_bound(lane->legs[hop].port, lane->legs[hop].priority);
        }
    }
    placement->reliability = routes_reliability(placement);
    return placement;
}

void publish_booking(struct planner *planner, uint32_t position)
{
    const struct flow *flow = &planner->problem->flows.at[position];
    struct booking *booking = planner_booking(planner, position);

    describe(planner, booking)->latency = flow->deadline ? 0 : MIN(flow->latency, booking->longest);
    fit_dwells(planner, booking);
}

void publish_as(struct planner *planner, uint32_t flow, const struct placement *earlier)
{
    /* `earlier` may be the very entry that describe() replaces. */
    struct placement old CLEANUP(placement_free) = placement_copy(earlier);
    struct booking *booking = planner_booking(planner, flow);
    struct placement *placement = describe(planner, booking);

    placement->latency = old.latency;
    for (uint32_t i = 0; i < placement->route_count; i++) {
        struct route *route = &placement->routes[i];

        for (uint32_t hop = 0; hop < MIN(route->hop_count, old.routes[i].hop_count); hop++)
            if (route->hops[hop].link == old.routes[i].hops[hop].link)
                route->hops[hop].dwell = old.routes[i].hops[hop].dwell;
    }
    fit_dwells(planner, booking);
}

static void publish_port(struct planner *planner, const struct port *port)
{
    ns_t queue_bounds[GLBF_PRIORITIES];

    for (int p = 0; p < GLBF_PRIORITIES; p++)
        queue_bounds[p] = port_queue_bound(port, p);
    vec_each (user, &port->users) {
        const struct booking *booking = user->lane->booking;
        const struct placement *placement = &planner->plan.flows.at[booking->flow];
        struct hop *hop = &placement->routes[user->lane - booking->lanes].hops[user->hop];

        hop->queue_bound = queue_bounds[user->priority];
        if (hop->dwell < leg_dwell(&user->lane->legs[user->hop]))
            fit_dwells(planner, booking);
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
