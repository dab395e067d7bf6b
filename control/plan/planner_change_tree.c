// SPDX-License-Identifier: BSD-2-Clause
/* Changes to a running flow whose booking has a tree. */
#include "control/model/window.h"
#include "control/plan/admit/admit.h"
#include "control/plan/minimise/rebooking.h"
#include "control/plan/planner.h"
#include "control/plan/planner_private.h"
#include "control/plan/tree/graft.h"
#include "control/plan/tree/least_latency.h"
#include "control/plan/tree/tree_admission.h"

/* Its sizes are worked out again, as they follow the other routes. */
static struct placement sized_copy(const struct problem *problem, const struct flow *flow,
                                   const struct placement *placement)
{
    struct placement copy = placement_copy(placement);

    placement_set_sizes(problem, flow, &copy);
    return copy;
}

/* What its window leaves after its latency. */
static ns_t stated_reserve(const struct planner *planner, uint32_t position,
                           const struct placement *placement)
{
    return flow_window(planner->problem, &planner->problem->flows.at[position], placement).latest -
           placement->latency;
}

static void publish(struct planner *planner, uint32_t position, ns_t reserve)
{
    struct booking *booking = planner_booking(planner, position);

    if (booking->tree->least_latency)
        least_latency_promise(&planner->space, booking, booking_planned_latency(booking), reserve);
    else
        booking_set_latest(
            booking,
            flow_latency_range(planner->problem, &planner->problem->flows.at[position]).latest);
    loads_commit(&planner->loads);
    publish_booking(planner, position);
    publish_bounds(planner);
}

bool trees_restore(struct planner *planner, uint32_t position, const struct placement *placement)
{
    struct flow flow = routing_flow(&planner->space, position);
    struct latency_range range = {placement->latency, placement->latency, placement->latency};
    struct path_query query = {position, &flow, RULES_ALL, .range = &range};
    CLEANUP(placement_free)
    struct placement routes = sized_copy(planner->problem, &flow, placement);

    if (tree_admission_try(&planner->space, &query, &routes, true).kind)
        return false;
    booking_measure(planner_booking(planner, position));
    if (!tree_dwells_suffice(planner_booking(planner, position)->tree)) {
        loads_undo(&planner->loads, 0);
        return false;
    }
    publish(planner, position, stated_reserve(planner, position, placement));
    return true;
}

void trees_keep(struct planner *planner, uint32_t position, const struct placement *placement)
{
    struct flow flow = routing_flow(&planner->space, position);
    struct latency_range range = {placement->latency, placement->latency, placement->latency};
    struct placement routes = sized_copy(planner->problem, &flow, placement);
    struct booking *booking = loads_book_tree(
        &planner->loads, position, &flow, tree_new(planner->problem, &flow, range, &routes), true);

    booking->frozen = true;
    booking->latency = placement->latency;
    loads_commit(&planner->loads);
    publish_unchanged(planner, booking);
}

void trees_review_kept(struct planner *planner, struct booking *booking)
{
    struct flow flow = routing_flow(&planner->space, booking->flow);
    struct latency_range range = flow_latency_range(planner->problem, &flow);
    struct timed_tree *tree = booking->tree;
    ns_t reserve = stated_reserve(planner, booking->flow, &tree->routes);

    range.earliest = MAX(range.earliest, range.aim = booking->latency);
    tree_set_range(tree, &flow, range);
    if (flow.least_latency)
        least_latency_promise(&planner->space, booking, booking->latency, reserve);
    booking_set_latest(booking, tree->range.latest);
    booking->frozen = !admit_review(&planner->loads, booking);
    if (booking->frozen) {
        struct tree_times times = booking_measure(booking);

        tree_promise(tree, times.least, times.reserve);
        admit_review(&planner->loads, booking);
    } else if (!tree_dwells_suffice(tree) || booking_planned_latency(booking) != booking->latency) {
        publish_dwells(planner, booking);
    }
}

void trees_delay(struct planner *planner, struct booking *booking, ns_t latency)
{
    struct timed_tree *tree = booking->tree;
    struct tree_times times = booking_measure(booking);
    struct latency_range before = tree->range;

    latency = MIN(latency, tree->least_latency ? times.longest : times.latest);
    if (latency <= booking->latency)
        return;
    tree->range = (struct latency_range){latency, latency, MAX(latency, before.latest)};
    node_memory_recount(&planner->loads.memory, booking);
    if (!node_memory_check(&planner->loads.memory).kind) {
        publish_dwells(planner, booking);
        return;
    }
    tree->range = before;
    node_memory_recount(&planner->loads.memory, booking);
}

/* Books the flow and publishes it, or changes nothing. */
static bool graft(struct planner *planner, uint32_t position, const struct flow *flow,
                  const struct placement *earlier, bool all)
{
    struct path_query query = {position, flow, RULES_ALL, .thorough = true};
    struct rebooking trials;

    if (planner->plan.minimise) {
        query.metric = METRIC_THRIFTY;
        rebooking_init(&trials, &planner->space, planner->plan.minimise);
    }

    bool booked = (all ? graft_all : graft_some)(&planner->space, &query, earlier);

    if (planner->plan.minimise)
        rebooking_free(&trials);
    if (!booked)
        return false;

    struct booking *booking = planner_booking(planner, position);

    if (flow->least_latency)
        admit_hurry(&planner->loads, booking);
    else
        admit_lift(&planner->loads, booking);
    publish(planner, position,
            flow->least_latency ? stated_reserve(planner, position, earlier) : 0);
    return true;
}

bool planner_graft(struct planner *planner, uint32_t position, const struct placement *earlier,
                   bool all)
{
    planner_prepare(planner);

    struct flow flow = routing_flow(&planner->space, position);
    /* The caller's may be the plan's own. */
    CLEANUP(placement_free) struct placement copy = placement_copy(earlier);

    if (planner_booking(planner, position))
        return true;
    if (explain_unsupported(&planner->space, position, &planner->plan.flows.at[position]))
        return false;
    if (copy.admitted && graft(planner, position, &flow, &copy, all))
        return true;
    if (!planner_add(planner, position))
        return false;
    planner_delay(planner, position, copy.latency);
    return true;
}

bool trees_repair(struct planner *planner, uint32_t position)
{
    const struct placement *old = &planner->plan.flows.at[position];
    struct flow flow = routing_flow(&planner->space, position);
    CLEANUP(placement_free) struct placement working = placement_copy(old);

    working.route_count = 0;
    for (uint32_t i = 0; i < old->route_count; i++) {
        if (route_is_up(planner, &old->routes[i]))
            working.routes[working.route_count++] = working.routes[i];
        else
            free(working.routes[i].hops);
    }
    if (working.route_count == old->route_count)
        return true;
    if (!flow_is_tree(&flow))
        flow.replicas = old->route_count;
    loads_cancel(&planner->loads, position);
    if (graft(planner, position, &flow, &working, !flow_is_tree(&flow)))
        return true;
    loads_undo(&planner->loads, 0);
    return false;
}
