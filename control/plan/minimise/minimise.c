// SPDX-License-Identifier: BSD-2-Clause
/*
 * It starts from the bookings that the default has made, and keeps a change only if no weight is
 * lost by it. First all flows are booked afresh by what they add, and then each by itself. A local
 * search follows, in which a flow takes its best routes and others give way.
 */
#include "control/plan/minimise/minimise.h"

#include "control/plan/admit/admit.h"
#include "control/plan/minimise/switch_off.h"

/* Each local search may take this much work, about a second, or so many times the first steps. */
#define MAX_WORK 100000000
#define FIRST_STEPS_AGAIN 2
#define MAX_PASSES 4
/* The moves without a gain after which the search ends. */
#define PATIENCE_A_FLOW 40
#define SEGMENT_BYTES (GLBF_ENCAP_BYTES(3) - GLBF_ENCAP_BYTES(2))

struct minimiser {
    struct rebooking trials;
    const position_list *flows;
    bool choose;
    double first_total;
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

    for (int pass = 0; moved && pass < MAX_PASSES; pass++) {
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

/* Takes a booked flow to routes that others are in the way of. */
static bool displace(struct minimiser *search, uint32_t flow)
{
    struct rebooking *trials = &search->trials;
    struct rebooking_mark mark = rebooking_mark(trials);

    rebooking_lift(trials, flow);
    trials->lifted.count = 0;

    bool moved = rebooking_force(trials, flow);

    trials->objective.noise = 0;
    return conclude(trials, mark,
                    moved && rebooking_place_lifted(trials, mark.total + trials->tie, 1));
}

/* Both directions of a conversation stay in, or stay out. */
static bool may_choose(const struct minimiser *search, uint32_t flow)
{
    return search->choose && !flow_at(search, flow)->partner &&
           !flow_at(search, flow)->least_latency;
}

/* Admits an unplaced flow, in place of those that then fit no longer. */
static bool exchange(struct minimiser *search, uint32_t flow)
{
    struct rebooking *trials = &search->trials;
    struct rebooking_mark mark = rebooking_mark(trials);
    double gain = flow_at(search, flow)->weight, least_gain = 1e-9 * gain;
    bool fits = rebooking_force(trials, flow);

    trials->objective.noise = 0;
    while (fits && trials->lifted.count > 0) {
        uint32_t other = trials->lifted.at[--trials->lifted.count];

        if (rebooking_place(trials, other))
            continue;
        gain -= flow_at(search, other)->weight;
        fits = gain >= 0 && may_choose(search, other);
    }

    double ceiling = gain > least_gain ? search->first_total : mark.total - trials->tie;

    return conclude(trials, mark, fits && trials->objective.total < ceiling);
}

/* Flows that have left a link leave others in higher classes than they still need. */
static void sink_priorities(struct minimiser *search)
{
    vec_each (flow, search->flows)
        if (rebooking_can_move(&search->trials, *flow))
            admit_sink(search->trials.space->loads, routing_booking(search->trials.space, *flow));
    rebooking_commit(&search->trials);
}

static void give_way(struct minimiser *search)
{
    struct rebooking *trials = &search->trials;
    size_t count = search->flows->count;

    for (size_t moves = 1, idle = 0; idle < PATIENCE_A_FLOW * count && rebooking_has_time(trials);
         moves++) {
        uint32_t flow = search->flows->at[rng_below(&trials->rng, count)];
        double before = trials->objective.total;

        trials->objective.noise = rng_below(&trials->rng, 2) ? rng_next(&trials->rng) : 0;
        if (!routing_booking(trials->space, flow) && may_choose(search, flow))
            exchange(search, flow);
        else if (trials->objective.kind == MINIMISE_COST && rebooking_can_move(trials, flow))
            displace(search, flow);
        idle = trials->objective.total < before - trials->tie ? 0 : idle + 1;
        if (moves % (4 * count) == 0)
            sink_priorities(search);
    }
    trials->objective.noise = 0;
}

/* The moves may have left room, and a flow that fits has no reason to be refused. */
static void book_what_fits(struct search_space *space, const position_list *flows)
{
    vec_each (flow, flows) {
        if (!routing_booking(space, *flow))
            routing_book(space, *flow, true);
        loads_commit(space->loads);
    }
}

void minimise_flows(struct search_space *space, enum minimise kind, const position_list *flows,
                    bool choose)
{
    if (kind == MINIMISE_NOTHING)
        return;

    struct minimiser search = {.flows = flows, .choose = choose};
    uint64_t start = space->loads->work, thorough_work = space->thorough_work;

    rebooking_init(&search.trials, space, kind);
    search.first_total = search.trials.objective.total;
    book_afresh(&search);
    move_each_alone(&search);

    uint64_t allowance = MAX(MAX_WORK, FIRST_STEPS_AGAIN * (space->loads->work - start));

    search.trials.work_limit = space->loads->work + allowance;
    if (flows->count > 1)
        give_way(&search);
    search.trials.work_limit = space->loads->work + allowance;
    if (kind == MINIMISE_POWER)
        switch_off_run(&search.trials, flows);
    sink_priorities(&search);
    rebooking_free(&search.trials);
    if (choose)
        book_what_fits(space, flows);
    space->thorough_work = thorough_work;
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
