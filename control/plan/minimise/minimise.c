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
#define MAX_WORK 200000000
#define FIRST_STEPS_AGAIN 2
#define MAX_PASSES 4
#define MAX_ROUNDS 3
/* At first, a move may raise the total by about this part of a flow's mean cost. */
#define HEAT 0.1
#define MOVES_A_FLOW 60
#define MOVES_A_FLOW_TO_CHOOSE 600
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
static bool displace(struct minimiser *search, uint32_t flow, double ceiling)
{
    struct rebooking *trials = &search->trials;

    rebooking_lift(trials, flow);
    trials->lifted.count = 0;

    bool moved = rebooking_force(trials, flow);

    trials->objective.noise = 0;
    return moved && rebooking_place_lifted(trials, ceiling, 1);
}

/* Both directions of a conversation stay in, or stay out. */
static bool may_choose(const struct minimiser *search, uint32_t flow)
{
    return search->choose && !flow_at(search, flow)->partner &&
           !flow_at(search, flow)->least_latency;
}

/* Admits an unplaced flow in place of as much weight, if any is in its way. */
static bool exchange(struct minimiser *search, uint32_t flow, double ceiling)
{
    struct rebooking *trials = &search->trials;
    double spare = flow_at(search, flow)->weight;

    if (!rebooking_force(trials, flow))
        return false;
    trials->objective.noise = 0;
    rebooking_shuffle_lifted(trials);
    for (size_t i = trials->lifted.count; i-- > 0;) {
        uint32_t other = trials->lifted.at[i];

        if (may_choose(search, other) && flow_at(search, other)->weight <= spare) {
            spare -= flow_at(search, other)->weight;
            trials->lifted.at[i] = trials->lifted.at[--trials->lifted.count];
        }
    }
    return rebooking_place_lifted(trials, ceiling, 1);
}

/* Flows that have left a link leave others in higher classes than they still need. */
static void sink_priorities(struct minimiser *search)
{
    vec_each (flow, search->flows)
        if (rebooking_can_move(&search->trials, *flow))
            admit_sink(search->trials.space->loads, routing_booking(search->trials.space, *flow));
}

/* It may raise the total, by about `heat`. */
static void move_at_random(struct minimiser *search, double heat)
{
    struct rebooking *trials = &search->trials;
    struct rebooking_mark mark = rebooking_mark(trials);
    uint32_t flow = search->flows->at[rng_below(&trials->rng, search->flows->count)];
    double ceiling = mark.total + trials->tie - heat * log(rng_unit(&trials->rng) + 1e-12);
    bool moved = false;

    trials->objective.noise = rng_below(&trials->rng, 2) ? rng_next(&trials->rng) : 0;
    if (!routing_booking(trials->space, flow))
        moved = may_choose(search, flow) && exchange(search, flow, ceiling);
    else if (trials->objective.kind == MINIMISE_COST && rebooking_can_move(trials, flow))
        moved = displace(search, flow, ceiling);
    trials->objective.noise = 0;
    trials->space->loads->work += 16;
    if (!moved)
        rebooking_undo(trials, mark);
}

/* Simulated annealing. It cools as its moves or its work run out, and ends at the best it met. */
static void anneal(struct minimiser *search, uint64_t work, size_t moves, double heat)
{
    struct rebooking *trials = &search->trials;
    struct rebooking_mark best = rebooking_mark(trials);
    uint64_t start = trials->space->loads->work;
    double done = 0;

    for (size_t move = 1; done < 1; move++) {
        move_at_random(search, heat * (1 - done) * (1 - done));
        if (move % (4 * search->flows->count) == 0)
            sink_priorities(search);
        if (trials->objective.total < best.total - trials->tie) {
            rebooking_commit(trials);
            best = rebooking_mark(trials);
        }
        done = MAX((double)move / (double)moves,
                   (double)(trials->space->loads->work - start) / (double)work);
    }
    rebooking_undo(trials, best);
}

static bool has_choice(const struct minimiser *search)
{
    vec_each (flow, search->flows)
        if (!routing_booking(search->trials.space, *flow) && may_choose(search, *flow))
            return true;
    return false;
}

static void improve(struct minimiser *search)
{
    struct rebooking *trials = &search->trials;
    const struct loads *loads = trials->space->loads;
    bool for_cost = trials->objective.kind == MINIMISE_COST;
    size_t count = search->flows->count;
    uint64_t start = loads->work;

    book_afresh(search);
    move_each_alone(search);

    uint64_t work = MAX(MAX_WORK, FIRST_STEPS_AGAIN * (loads->work - start));

    if (for_cost && has_choice(search))
        anneal(search, work, count * MIN(count, MOVES_A_FLOW_TO_CHOOSE),
               HEAT * trials->objective.total / (double)count);
    else if (count > 1 && (for_cost || has_choice(search)))
        anneal(search, work / 2, count * MOVES_A_FLOW, 0);
    trials->work_limit = loads->work + work;
    if (!for_cost)
        switch_off_run(trials, search->flows);
    sink_priorities(search);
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
