// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/tree/least_latency.h"

#include "control/plan/admit/admit.h"

#define MAX_REROUTINGS 6

static bool awaits_promise(const struct search_space *space, uint32_t flow)
{
    const struct booking *booking = routing_booking(space, flow);

    return booking && space->problem->flows.at[flow].least_latency && !booking->tree->promised;
}

/* Moves the flow to routes that take no longer than this, or leaves it where it is. */
static bool reroute(struct search_space *space, uint32_t position, ns_t latest, enum metric metric)
{
    struct flow flow = routing_flow(space, position);
    struct path_query query = {
        position,         &flow,
        RULES_ALL,        metric,
        .thorough = true, .range = &(struct latency_range){.latest = latest}};
    size_t mark = space->loads->journal.count;
    struct path_set paths;

    loads_cancel(space->loads, position);
    if (latest < 0 || !routing_find(space, &query, &paths)) {
        loads_undo(space->loads, mark);
        return false;
    }
    admit_hurry(space->loads, routing_booking(space, position));
    return true;
}

static void hurry(struct search_space *space, uint32_t position)
{
    struct flow flow = routing_flow(space, position);
    int moves = 0;

    admit_hurry(space->loads, routing_booking(space, position));
    while (moves < MAX_REROUTINGS &&
           reroute(space, position, booking_least_latency(routing_booking(space, position)) - 1,
                   METRIC_FASTEST))
        moves++;
    /* Only the slowest listener needs the quickest route. */
    if (moves > 0 && flow_is_tree(&flow))
        reroute(space, position, booking_least_latency(routing_booking(space, position)),
                METRIC_BALANCED);
    booking_set_latest(routing_booking(space, position),
                       flow_latency_range(space->problem, &flow).latest);
    loads_commit(space->loads);
}

void least_latency_promise(struct search_space *space, struct booking *booking, ns_t latency,
                           ns_t reserve)
{
    ns_t tolerance = space->problem->flows.at[booking->flow].tolerance;

    tree_promise(booking->tree, latency,
                 tolerance ?: MAX(reserve, booking_measure(booking).reserve));
    booking_set_latest(booking, latency);
    admit_review(space->loads, booking);
}

void least_latency_settle(struct search_space *space, const position_list *flows)
{
    vec_each (flow, flows)
        if (awaits_promise(space, *flow))
            hurry(space, *flow);
    vec_each (flow, flows)
        if (awaits_promise(space, *flow))
            least_latency_promise(space, routing_booking(space, *flow),
                                  booking_planned_latency(routing_booking(space, *flow)), 0);
}
