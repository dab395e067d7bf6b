// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/minimise/rebooking.h"

#include "control/plan/admit/admit.h"

#define MAX_EVICTIONS 4

void rebooking_init(struct rebooking *trials, struct search_space *space, enum minimise kind)
{
    *trials = (struct rebooking){.space = space};
    objective_init(&trials->objective, space->loads, kind);
    trials->tie = 1e-11 * trials->objective.total + 1e-9;
    space->objective = &trials->objective;
}

void rebooking_free(struct rebooking *trials)
{
    trials->space->objective = NULL;
    objective_free(&trials->objective);
    vec_free(&trials->lifted);
    vec_free(&trials->touched);
}

struct rebooking_mark rebooking_mark(const struct rebooking *trials)
{
    return (struct rebooking_mark){trials->space->loads->journal.count, trials->touched.count,
                                   trials->lifted.count, trials->objective.total};
}

static void count_touched(struct rebooking *trials, size_t first)
{
    for (size_t i = first; i < trials->touched.count; i++)
        objective_count(&trials->objective, trials->touched.at[i]);
}

void rebooking_undo(struct rebooking *trials, struct rebooking_mark mark)
{
    loads_undo(trials->space->loads, mark.journal);
    count_touched(trials, mark.touched);
    trials->objective.total = mark.total; /* with no rounding left over */
    trials->touched.count = mark.touched;
    trials->lifted.count = mark.lifted;
}

void rebooking_commit(struct rebooking *trials)
{
    loads_commit(trials->space->loads);
    trials->touched.count = 0;
}

/* Notes the booked flow's links, and returns where they start in the list. */
static size_t touch(struct rebooking *trials, uint32_t flow)
{
    const struct booking *booking = routing_booking(trials->space, flow);
    size_t first = trials->touched.count;

    booking_each (replica, booking)
        replica_each (booked, replica)
            vec_push(&trials->touched, booked->port->link);
    return first;
}

bool rebooking_can_move(const struct rebooking *trials, uint32_t flow)
{
    const struct booking *booking = routing_booking(trials->space, flow);

    return booking && !booking->published && !trials->space->problem->flows.at[flow].least_latency;
}

void rebooking_lift(struct rebooking *trials, uint32_t flow)
{
    size_t first = touch(trials, flow);

    loads_cancel(trials->space->loads, flow);
    count_touched(trials, first);
    vec_push(&trials->lifted, flow);
}

bool rebooking_place(struct rebooking *trials, uint32_t flow)
{
    struct path_query query = {.rules = RULES_ALL, .metric = METRIC_THRIFTY};
    struct path_set paths;

    if (!routing_find_flow(trials->space, flow, query, &paths))
        return false;
    count_touched(trials, touch(trials, flow));
    return true;
}

/* A flow that is in the way and can move, or NO_INDEX. */
static uint32_t pick_obstructor(struct rebooking *trials, struct obstacle obstacle)
{
    const struct port_load *port =
        obstacle.link == NO_INDEX ? NULL : trials->space->loads->ports[obstacle.link];
    uint32_t flow = obstacle.flow;

    if (port && port->users.count && (flow == NO_INDEX || rng_below(&trials->rng, 2)))
        flow = port->users.at[rng_below(&trials->rng, port->users.count)].replica->booking->flow;
    return flow != NO_INDEX && rebooking_can_move(trials, flow) ? flow : NO_INDEX;
}

struct obstacle rebooking_try(struct rebooking *trials, uint32_t position,
                              const struct path_set *paths)
{
    struct flow flow = routing_flow(trials->space, position);
    struct obstacle obstacle =
        routing_try(trials->space, &(struct path_query){position, &flow, RULES_ALL}, paths);

    if (!obstacle.kind)
        count_touched(trials, touch(trials, position));
    return obstacle;
}

bool rebooking_force(struct rebooking *trials, uint32_t flow)
{
    struct path_query query = {.rules = RULES_ALONE, .metric = METRIC_THRIFTY};
    struct path_set paths;
    struct obstacle obstacle;

    if (!routing_find_flow(trials->space, flow, query, &paths))
        return false;
    for (int evictions = 0; (obstacle = rebooking_try(trials, flow, &paths)).kind; evictions++) {
        uint32_t other = pick_obstructor(trials, obstacle);

        if (other == NO_INDEX || evictions == MAX_EVICTIONS)
            return false;
        rebooking_lift(trials, other);
    }
    return true;
}

bool rebooking_place_lifted(struct rebooking *trials, double ceiling, int forcings)
{
    while (trials->lifted.count > 0 && trials->objective.total < ceiling) {
        uint32_t flow = trials->lifted.at[--trials->lifted.count];
        struct rebooking_mark mark = rebooking_mark(trials);

        if (rebooking_place(trials, flow) && trials->objective.total < ceiling)
            continue;
        rebooking_undo(trials, mark);
        if (forcings-- <= 0 || !rebooking_force(trials, flow))
            return false;
    }
    return trials->objective.total < ceiling;
}

void rebooking_shuffle_lifted(struct rebooking *trials)
{
    for (size_t left = trials->lifted.count; left > 1; left--) {
        uint32_t *picked = &trials->lifted.at[rng_below(&trials->rng, left)];

        *picked = TAKE(trials->lifted.at[left - 1], *picked);
    }
}

void rebooking_sink(struct rebooking *trials, const position_list *flows)
{
    vec_each (flow, flows)
        if (rebooking_can_move(trials, *flow))
            admit_sink(trials->space->loads, routing_booking(trials->space, *flow));
}
