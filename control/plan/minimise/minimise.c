// SPDX-License-Identifier: BSD-2-Clause
/*
 * It starts from the bookings that the default has made, and keeps a change only if no weight is
 * lost by it. First all flows are booked afresh by what they add, and then each by itself. The
 * local searches of anneal.c and switch_off.c follow.
 */
#include "control/plan/minimise/minimise.h"

#include "control/plan/minimise/anneal.h"
#include "control/plan/minimise/switch_off.h"

/* Each local search may take this much work, about a second, or as much as the first steps. */
#define MAX_WORK 200000000
#define MAX_PASSES 4
#define MAX_ROUNDS 3
#define SEGMENT_BYTES (GLBF_ENCAP_BYTES(3) - GLBF_ENCAP_BYTES(2))

struct minimiser {
    struct rebooking trials;
    const position_list *flows;
    bool choose;
};

static const struct flow *flow_at(const struct minimiser *search, uint32_t flow)
{
    return &search->trials.space->problem->flows.at[flow];
}

/* Keeps the trial if it has succeeded. */
static bool conclude(struct rebooking *trials, struct rebooking_mark mark, bool succeeded)
{
    if (!succeeded)
        rebooking_undo(trials, mark);
    rebooking_commit(trials);
    return succeeded;
}

/* The flows are in order of merit, so the most demanding are booked first. */
static void book_afresh(struct minimiser *search)
{
    struct rebooking *trials = &search->trials;
    struct rebooking_mark mark = rebooking_mark(trials);

    vec_each (flow, search->flows)
        if (rebooking_can_move(trials, *flow))
            rebooking_lift(trials, *flow);
    conclude(
        trials, mark,
        rebooking_place_lifted(trials, mark.total - trials->tie, (int)(search->flows->count / 8)));
}

/* A further hop lengthens the header on every link of the route, and so costs a part of them all.
 */
static double header_toll(const struct minimiser *search, uint32_t flow)
{
    const struct problem *problem = search->trials.space->problem;
    const struct booking *booking = routing_booking(search->trials.space, flow);
    double cost = 0;

    booking_each (replica, booking)
        replica_each (booked, replica)
            cost += link_cost(problem, &problem->links.at[booked->port->link]);
    return cost / search->trials.objective.unit / flow_at(search, flow)->replicas * SEGMENT_BYTES /
           flow_wire_bytes(flow_at(search, flow), 1);
}

static bool move_alone(struct minimiser *search, uint32_t flow, double hop_toll)
{
    struct rebooking *trials = &search->trials;
    struct rebooking_mark mark = rebooking_mark(trials);

    trials->objective.hop_toll = hop_toll;
    rebooking_lift(trials, flow);

    bool moved = rebooking_place_lifted(trials, mark.total - trials->tie, 0);

    trials->objective.hop_toll = 0;
    return conclude(trials, mark, moved);
}

static void move_each_alone(struct minimiser *search)
{
    bool moved = true;

    for (int pass = 0;
         moved && pass < MAX_PASSES && (pass == 0 || rebooking_has_time(&search->trials)); pass++) {
        moved = false;
        for (size_t i = 0; i < search->flows->count; i++) {
            uint32_t flow = search->flows->at[i];

            routing_progress(search->trials.space, i, search->flows->count);
            if (!rebooking_can_move(&search->trials, flow))
                continue;
            moved |= move_alone(search, flow, 0);
            if (search->trials.objective.kind == MINIMISE_COST)
                moved |= move_alone(search, flow, header_toll(search, flow));
        }
    }
}

static void improve(struct minimiser *search)
{
    struct rebooking *trials = &search->trials;
    const struct loads *loads = trials->space->loads;
    uint64_t start = loads->work;

    trials->work_limit = start + MAX_WORK;
    book_afresh(search);
    move_each_alone(search);

    uint64_t work = MAX(MAX_WORK, loads->work - start);

    anneal_run(trials, search->flows, search->choose, work);
    trials->work_limit = loads->work + work;
    if (trials->objective.kind == MINIMISE_POWER)
        switch_off_run(trials, search->flows, search->choose);
    rebooking_sink(trials, search->flows);
    rebooking_commit(trials);
}

/* The moves may have left room, and a flow that fits has no reason to be refused. */
static bool book_what_fits(struct search_space *space, const position_list *flows)
{
    bool booked = false;

    vec_each (flow, flows) {
        booked |= !routing_booking(space, *flow) && routing_book(space, *flow, true);
        loads_commit(space->loads);
    }
    return booked;
}

void minimise_flows(struct search_space *space, enum minimise kind, const position_list *flows,
                    bool choose)
{
    struct minimiser search = {.flows = flows, .choose = choose};
    uint64_t thorough_work = space->thorough_work;
    bool again = kind != MINIMISE_NOTHING;

    for (int round = 0; again && round < MAX_ROUNDS; round++) {
        rebooking_init(&search.trials, space, kind);
        improve(&search);
        rebooking_free(&search.trials);
        again = choose && book_what_fits(space, flows);
        space->thorough_work = thorough_work;
    }
}

bool minimise_find(struct search_space *space, enum minimise kind, const struct path_query *query,
                   struct path_set *out)
{
    struct path_query thrifty = *query;
    struct rebooking trials;
    bool found = false;

    if (kind != MINIMISE_NOTHING) {
        thrifty.metric = METRIC_THRIFTY;
        thrifty.thorough = false;
        rebooking_init(&trials, space, kind);
        found = routing_find(space, &thrifty, out);
        rebooking_free(&trials);
    }
    return found || routing_find(space, query, out);
}
