// SPDX-License-Identifier: BSD-2-Clause
/*
 * Simulated annealing. Where not all flows fit, weight has a price: a flow stays out if its cost
 * and the rent of its links are more than it is worth. That price rises while less weight is booked
 * than at the start, and falls otherwise. The search ends at the best that it has met with no less
 * weight.
 */
#include "control/plan/minimise/anneal.h"

#include "control/plan/minimise/link_prices.h"

/* With no heat, it ends after so many moves without a gain. */
#define PATIENCE 500
#define PATIENCE_A_FLOW 2
#define MOVES_A_FLOW 60
#define MOVES_A_FLOW_TO_CHOOSE 600
/* At first, a move may lose about this part of what a flow is worth. */
#define HEAT 0.06
/* The price of weight changes by this part in as many moves as there are flows. */
#define WORTH_STEP 0.02
#define MOST_WORTH 10 /* times the first */
/* Rents and the heat follow that price, to this power. */
#define RENT_POWER 0.7

struct route_annealing {
    struct rebooking *trials;
    const position_list *flows;
    bool choose;
    double worth;   /* of a unit of weight, in the objective's units */
    double tie;     /* weights that differ by less are equal */
    double surplus; /* of booked weight, over that at the start */
};

static double weight_of(const struct route_annealing *search, uint32_t flow)
{
    return search->trials->space->problem->flows.at[flow].weight;
}

/* Both directions of a conversation stay in, or stay out. */
static bool may_choose(const struct route_annealing *search, uint32_t position)
{
    const struct flow *flow = &search->trials->space->problem->flows.at[position];

    return search->choose && !flow->partner && !flow->least_latency && flow->weight > 0;
}

static double burden(const struct route_annealing *search)
{
    const struct objective *objective = &search->trials->objective;

    return objective->total + objective->rent_scale * objective->rent;
}

/* Books the lifted flows that must be booked or are worth it, and takes the rest off the gain. */
static bool place_or_leave(struct route_annealing *search, double *gain)
{
    struct rebooking *trials = search->trials;

    while (trials->lifted.count > 0) {
        uint32_t flow = trials->lifted.at[--trials->lifted.count];
        struct rebooking_mark mark = rebooking_mark(trials);
        double before = burden(search);
        bool placed = rebooking_place(trials, flow);

        if (!may_choose(search, flow) && !placed)
            return false;
        if (placed && (!may_choose(search, flow) ||
                       burden(search) - before < search->worth * weight_of(search, flow)))
            continue;
        rebooking_undo(trials, mark);
        *gain -= weight_of(search, flow);
    }
    return true;
}

/* It stands if it loses no more than about `heat`. */
static void move_at_random(struct route_annealing *search, double heat)
{
    struct rebooking *trials = search->trials;
    struct rebooking_mark mark = rebooking_mark(trials);
    uint32_t flow = search->flows->at[rng_below(&trials->rng, search->flows->count)];
    double ceiling = burden(search) + trials->tie - heat * log(rng_unit(&trials->rng) + 1e-12);
    bool booked = routing_booking(trials->space, flow), moved = true;
    double gain = booked ? 0 : weight_of(search, flow);

    trials->space->loads->work += 16;
    if (booked ? !rebooking_can_move(trials, flow) : !may_choose(search, flow))
        return;
    if (booked)
        rebooking_lift(trials, flow);
    if (!booked || !search->choose || rng_below(&trials->rng, 2)) {
        trials->lifted.count = 0;
        trials->objective.noise = rng_below(&trials->rng, 2) ? rng_next(&trials->rng) : 0;
        moved = rebooking_force(trials, flow);
        trials->objective.noise = 0;
    }
    moved = moved && (search->choose ? place_or_leave(search, &gain)
                                     : rebooking_place_lifted(trials, ceiling, 1));

    double made_up = MIN(search->surplus + gain, 0) - MIN(search->surplus, 0);

    if (moved && burden(search) - search->worth * made_up < ceiling)
        search->surplus += gain;
    else
        rebooking_undo(trials, mark);
}

/* Leaves `choose` on only if some flow is left out. Returns the booked weight. */
static double weigh_booked(struct route_annealing *search)
{
    double weight = 0;
    bool left_out = false;

    vec_each (flow, search->flows) {
        if (routing_booking(search->trials->space, *flow))
            weight += weight_of(search, *flow);
        else
            left_out |= may_choose(search, *flow);
    }
    search->choose = left_out && weight > 0;
    return weight;
}

/* It cools as its moves or its work run out. `step` is how quickly the price of weight follows. */
static void anneal(struct route_annealing *search, double moves, uint64_t work, double heat,
                   double step)
{
    struct rebooking *trials = search->trials;
    struct rebooking_mark best = rebooking_mark(trials);
    const struct loads *loads = trials->space->loads;
    uint64_t start = loads->work;
    size_t patience = PATIENCE + PATIENCE_A_FLOW * search->flows->count;
    double done = 0, surplus = search->surplus, first_worth = search->worth;

    for (size_t move = 1, last_gain = 0; done < 1 && (heat > 0 || move - last_gain < patience);
         move++) {
        move_at_random(search, heat * trials->objective.rent_scale * (1 - done));

        bool enough = search->surplus >= -search->tie;

        search->worth =
            MIN(search->worth * (1 + (enough ? -step : step)), MOST_WORTH * first_worth);
        /* The harder weight is to come by, the more room matters. */
        trials->objective.rent_scale =
            first_worth > 0 ? pow(search->worth / first_worth, RENT_POWER) : 1;
        if (move % (4 * search->flows->count) == 0)
            rebooking_sink(trials, search->flows);
        if (enough && trials->objective.total < best.total - trials->tie) {
            rebooking_commit(trials);
            best = rebooking_mark(trials);
            surplus = search->surplus;
            last_gain = move;
        }
        done = MAX((double)move / moves, (double)(loads->work - start) / (double)work);
    }
    rebooking_undo(trials, best);
    search->surplus = surplus;
}

static void choose_flows(struct route_annealing *search, double weight, uint64_t work)
{
    struct rebooking *trials = search->trials;
    AUTO_FREE double *rents = xcalloc(trials->space->problem->links.count, sizeof(*rents));
    double count = (double)search->flows->count;

    search->worth = link_prices_find(trials, search->flows, rents);
    trials->objective.rents = rents;
    anneal(search, count * MIN(4 * count, MOVES_A_FLOW_TO_CHOOSE), work,
           HEAT * search->worth * weight / count, WORTH_STEP / count);
    trials->objective.rents = NULL;
}

void anneal_run(struct rebooking *trials, const position_list *flows, bool choose, uint64_t work)
{
    struct route_annealing search = {trials, flows, choose};
    bool for_cost = trials->objective.kind == MINIMISE_COST;
    double weight = weigh_booked(&search);

    if (flows->count < 2 || (!for_cost && !search.choose))
        return;
    search.tie = 1e-13 * weight;
    if (for_cost && search.choose)
        choose_flows(&search, weight, 2 * work);
    /* From here on, no saving is worth any weight. */
    search.worth = search.choose ? 1e6 * (trials->objective.total + 1) / weight : 0;
    anneal(&search, (double)flows->count * MOVES_A_FLOW, work / 2, 0, 0);
}

bool anneal_make_up(struct rebooking *trials, const position_list *flows, uint64_t work)
{
    struct route_annealing search = {trials, flows, .choose = true, .worth = 1e100};
    uint64_t limit = trials->space->loads->work + work;

    if (!place_or_leave(&search, &search.surplus))
        return false;
    while (search.surplus < 0 && trials->space->loads->work < limit)
        move_at_random(&search, 0);
    return search.surplus >= 0;
}
