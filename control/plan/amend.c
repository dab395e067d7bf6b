// SPDX-License-Identifier: BSD-2-Clause
/* Changes to a running plan, other than placing flows. */
#include "control/plan/admit/admit.h"
#include "control/plan/admit/node_capacity.h"
#include "control/plan/check.h"
#include "control/plan/planner_private.h"

static bool dwells_suffice(const struct booking *booking, const struct placement *placement)
{
    booking_each (lane, booking) {
        const struct hop *hops = placement->routes[lane - booking->lanes].hops;

        for (uint32_t hop = 0; hop < lane->hop_count; hop++)
            if (hops[hop].dwell < leg_dwell(&lane->legs[hop]))
                return false;
    }
    return true;
}

bool planner_restore(struct planner *planner, uint32_t position, const struct placement *placement)
{
    planner_prepare(planner);
    if (planner_booking(planner, position) || !placement->admitted ||
        !check_placement(planner->problem, position, placement, planner->options.ignore))
        return false;

    struct flow flow = planner_flow(planner, position);
    const struct route *kept[GLBF_MAX_REPLICAS];
    struct span span = flow_span(planner->problem, &flow);
    struct query query = {position, &flow, RULES_ALL, .kept = kept, placement->route_count, &span};
    struct path_set paths;

    span.aim = placement->latency;
    paths.count = placement->route_count;
    for (uint32_t i = 0; i < paths.count; i++) {
        kept[i] = &placement->routes[i];
        path_from_route(kept[i], &paths.at[i]);
    }
    if (router_try(&planner->router, &query, &paths).kind ||
        !dwells_suffice(planner_booking(planner, position), placement)) {
        loads_undo(&planner->loads, 0);
        return false;
    }
    loads_commit(&planner->loads);
    publish_booking(planner, position);
    publish_bounds(planner);
    return true;
}

static bool route_is_up(const struct planner *planner, const struct route *route)
{
    for (uint32_t hop = 0; hop < route->hop_count; hop++)
        if (planner->router.links[route->hops[hop].link].down)
            return false;
    return true;
}

/* Looks for routes with a latency from `earliest` to `latest`. */
static bool reroute(struct planner *planner, struct query query, ns_t earliest, ns_t latest)
{
    struct path_set paths;

    query.span = &(struct span){earliest, earliest, latest};
    return router_find(&planner->router, &query, &paths);
}

bool planner_repair(struct planner *planner, uint32_t position)
{
    planner_prepare(planner);
    if (!planner_booking(planner, position))
        return false;

    const struct placement *old = &planner->plan.flows.at[position];
    struct flow flow = planner_flow(planner, position);
    ns_t latest = flow_span(planner->problem, &flow).latest, latency = MIN(old->latency, latest);
    const struct route *kept[GLBF_MAX_REPLICAS];
    struct query query = {position,         &flow,        RULES_ALL,
                          .thorough = true, .kept = kept, old->route_count};

    flow.replicas = 0;
    for (uint32_t i = 0; i < old->route_count; i++) {
        kept[i] = route_is_up(planner, &old->routes[i]) ? &old->routes[i] : NULL;
        flow.replicas += !kept[i];
    }
    if (flow.replicas == 0)
        return true;
    loads_cancel(&planner->loads, position);
    if (!reroute(planner, query, latency, latency) && !reroute(planner, query, latency, latest)) {
        loads_undo(&planner->loads, 0);
        return false;
    }
    admit_lift(&planner->loads, planner_booking(planner, position));
    loads_commit(&planner->loads);
    booking_set_latest(planner_booking(planner, position), latest);
    publish_booking(planner, position);
    publish_bounds(planner);
    return true;
}

static void lengthen_last_hops(struct planner *planner, struct booking *booking, ns_t extra)
{
    booking->latency += extra;
    booking_each (lane, booking)
        lane->legs[lane->hop_count - 1].dwell += extra;
    stores_note(&planner->loads, booking);
}

void planner_delay(struct planner *planner, uint32_t position, ns_t latency)
{
    struct booking *booking = planner_booking(planner, position);
    struct flow flow = planner_flow(planner, position);

    if (!booking || booking->frozen)
        return;

    ns_t extra = MIN(latency, flow_span(planner->problem, &flow).latest) - booking->latency;

    booking_each (lane, booking)
        if (lane->hop_count == 0 ||
            lane->legs[lane->hop_count - 1].dwell + extra > GLBF_MAX_DWELL_NS)
            return;
    if (extra <= 0)
        return;
    lengthen_last_hops(planner, booking, extra);
    if (stores_check(&planner->loads).kind)
        lengthen_last_hops(planner, booking, -extra);
    else
        publish_dwells(planner, booking);
}

void planner_release(struct planner *planner, uint32_t flow)
{
    planner_prepare(planner);
    if (!planner_booking(planner, flow))
        return;
    loads_cancel(&planner->loads, flow);
    loads_commit(&planner->loads);
    placement_free(&planner->plan.flows.at[flow]);
    publish_change(planner, flow);
    publish_bounds(planner);
}

void planner_remove(struct planner *planner, uint32_t flow)
{
    uint32_t last = planner->problem->flows.count - 1;
    size_t kept = 0;

    planner_release(planner, flow);
    placement_free(&planner->plan.flows.at[flow]);
    vec_each (changed, &planner->changes)
        if (*changed != flow)
            planner->changes.at[kept++] = *changed == last ? flow : *changed;
    planner->changes.count = kept;
    planner->changed.at[flow] = planner->changed.at[--planner->changed.count];
    planner->plan.flows.at[flow] = planner->plan.flows.at[--planner->plan.flows.count];
    planner->loads.bookings.at[flow] = planner->loads.bookings.at[--planner->loads.bookings.count];
    if (planner_booking(planner, flow))
        planner_booking(planner, flow)->flow = flow;
    rivals_remove(&planner->rivals, flow);
    problem_remove_flow(planner->running, flow);
}

void planner_set_link_up(struct planner *planner, uint32_t link, bool up)
{
    planner->router.links[link].down = !up;
}

void planner_take_changes(struct planner *planner, position_list *changed)
{
    /* What flows have given up of a store that was over its limit is not for others to take. */
    if (planner->loads.tolerating)
        stores_tolerate(&planner->loads);
    vec_each (flow, &planner->changes) {
        vec_push(changed, *flow);
        planner->changed.at[*flow] = false;
    }
    planner->changes.count = 0;
}
