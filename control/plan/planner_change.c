// SPDX-License-Identifier: BSD-2-Clause
/* Changes to a running plan, other than placing flows. */
#include "control/plan/admit/admit.h"
#include "control/plan/minimise/minimise.h"
#include "control/plan/planner.h"
#include "control/plan/planner_private.h"

/* Looks for routes with a latency from `earliest` to `latest`. */
static bool reroute(struct planner *planner, struct path_query query, ns_t earliest, ns_t latest)
{
    struct path_set paths;

    query.range = &(struct latency_range){earliest, earliest, latest};
    return minimise_find(&planner->space, planner->plan.minimise, &query, &paths);
}

bool planner_repair(struct planner *planner, uint32_t position)
{
    planner_prepare(planner);
    if (!planner_booking(planner, position))
        return false;
    if (planner_booking(planner, position)->tree)
        return trees_repair(planner, position);

    const struct placement *old = &planner->plan.flows.at[position];
    struct flow flow = routing_flow(&planner->space, position);
    ns_t latest = flow_latency_range(planner->problem, &flow).latest,
         latency = MIN(old->latency, latest);
    const struct route *kept[GLBF_MAX_REPLICAS];
    struct path_query query = {position,         &flow,        RULES_ALL,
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
    booking_each (replica, booking)
        replica->hops[replica->hop_count - 1].dwell += extra;
    node_memory_recount(&planner->loads.memory, booking);
}

void planner_delay(struct planner *planner, uint32_t position, ns_t latency)
{
    struct booking *booking = planner_booking(planner, position);
    struct flow flow = routing_flow(&planner->space, position);

    if (!booking || booking->frozen)
        return;
    if (booking->tree) {
        trees_delay(planner, booking, latency);
        return;
    }

    ns_t extra =
        MIN(latency, flow_latency_range(planner->problem, &flow).latest) - booking->latency;

    booking_each (replica, booking)
        if (replica->hop_count == 0 ||
            replica->hops[replica->hop_count - 1].dwell + extra > GLBF_MAX_DWELL_NS)
            return;
    if (extra <= 0)
        return;
    lengthen_last_hops(planner, booking, extra);
    if (node_memory_check(&planner->loads.memory).kind)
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

    planner_release(planner, flow);
    placement_free(&planner->plan.flows.at[flow]);
    position_list_replace(&planner->changes, flow, NO_INDEX);
    position_list_replace(&planner->changes, last, flow);
    planner->changed.at[flow] = planner->changed.at[--planner->changed.count];
    planner->plan.flows.at[flow] = planner->plan.flows.at[--planner->plan.flows.count];
    planner->loads.bookings.at[flow] = planner->loads.bookings.at[--planner->loads.bookings.count];
    if (planner_booking(planner, flow))
        planner_booking(planner, flow)->flow = flow;
    anti_affinity_remove(&planner->space.avoidance, flow);
    problem_remove_flow(planner->running, flow);
}

void planner_set_link_up(struct planner *planner, uint32_t link, bool up)
{
    planner->space.links[link].down = !up;
}

void planner_take_changes(struct planner *planner, position_list *changed)
{
    /* What flows have given up of memory that was over its limit is not for others to take. */
    if (planner->loads.memory.tolerating)
        loads_take_limits(&planner->loads);
    vec_each (flow, &planner->changes) {
        vec_push(changed, *flow);
        planner->changed.at[*flow] = false;
    }
    planner->changes.count = 0;
}
