// SPDX-License-Identifier: BSD-2-Clause
/*
 * Local search. A move takes an unplaced flow, evicts what is in its way, and then tries to place
 * the evicted flows and a few other unplaced ones. It stands if the weight rises, and is often kept
 * when the weight is equal, above all if it leaves more room: later gains come from that room.
 */
#include "control/plan/admit/admit.h"
#include "control/plan/optimise/optimise_private.h"
#include "lib/rng.h"

#define MAX_WORK 60000000
/* The search ends after so many moves without a gain, and so many more for each unplaced flow. */
#define PATIENCE 2000
#define PATIENCE_A_FLOW 20
#define FREE_EVICTIONS 4 /* beyond these, the evicted must weigh less than the newcomer */
#define REFILLS 2
#define HEAT 25
#define LONGEST_EXCURSION 30
#define VICTIM_SAMPLES 3

struct exchange {
    struct contest *contest;
    struct planner *planner;
    struct rng rng;
    uint64_t moves;
    double tie; /* weights that differ by less are equal */
    position_list unplaced;
    /* The move in progress. */
    position_list evicted;
    double gain, room; /* in weight */
};

static double weight_of(const struct exchange *exchange, uint32_t flow)
{
    return exchange->planner->problem->flows.at[flow].weight;
}

double footprint(const struct contest *contest, const struct booking *booking)
{
    double sum = 0;

    booking_each (lane, booking) {
        double draining = 0, blocking = 0;

        for (const struct leg *leg = lane->legs; leg < lane->legs + lane->hop_count; leg++) {
            draining += lane->traffic.burst * NS_PER_S / leg->port->rate;
            blocking += 8.0 * GLBF_BEST_EFFORT_BYTES * NS_PER_S / leg->port->rate;
            sum += lane->traffic.rate / leg->port->rate;
            if (contest->scarcity)
                sum += lane->traffic.rate * contest->scarcity[leg->port->link];
        }
        /* On each link, the share of the queue that its own class can bear. */
        sum += lane->hop_count * draining / MAX((double)lane->budget - blocking, 1);
    }
    return sum;
}

static void count_booking(struct exchange *exchange, uint32_t flow, double sign)
{
    exchange->gain += sign * weight_of(exchange, flow);
    exchange->room -= sign * footprint(exchange->contest, planner_booking(exchange->planner, flow));
}

static void place(struct exchange *exchange, uint32_t flow)
{
    if (!planner_booking(exchange->planner, flow) && planner_book(exchange->planner, flow, false))
        count_booking(exchange, flow, 1);
}

/* Of a few of the link's flows, the one that takes most for its weight; or NO_INDEX. */
static uint32_t pick_user(struct exchange *exchange, uint32_t link)
{
    const struct port *port = link == NO_INDEX ? NULL : exchange->planner->loads.ports[link];
    uint32_t victim = NO_INDEX, samples = 1 + rng_below(&exchange->rng, 2 * VICTIM_SAMPLES);
    double worst = -1;

    for (uint32_t i = 0; port && port->users.count && i < samples; i++) {
        const struct booking *booking =
            port->users.at[rng_below(&exchange->rng, port->users.count)].lane->booking;
        double cost =
            footprint(exchange->contest, booking) / (weight_of(exchange, booking->flow) + 1e-12);

        if (!booking->published && cost > worst) {
            worst = cost;
            victim = booking->flow;
        }
    }
    return victim;
}

static uint32_t pick_victim(struct exchange *exchange, struct obstacle obstacle)
{
    bool named =
        obstacle.flow != NO_INDEX && !planner_booking(exchange->planner, obstacle.flow)->published;

    if (named && (obstacle.kind == OBSTACLE_RIVAL || rng_below(&exchange->rng, 2)))
        return obstacle.flow;
    return pick_user(exchange, obstacle.link);
}

/* Routes that the flow could take if others gave way. They differ from move to move. */
static bool wish(struct exchange *exchange, uint32_t flow, struct path_set *out)
{
    static const unsigned respected[] = {0, RULE_RIVALS, RULE_RIVALS, RULE_LOAD};
    struct query query = {
        .rules = RULES_ALONE | respected[rng_below(&exchange->rng, ARRAY_SIZE(respected))],
        .thorough = true,
        .noise = rng_below(&exchange->rng, 4) ? rng_next(&exchange->rng) : 0,
    };

    return planner_find(exchange->planner, flow, query, out);
}

static bool force_in(struct exchange *exchange, uint32_t position)
{
    struct planner *planner = exchange->planner;
    struct flow flow = planner_flow(planner, position);
    struct query query = {.position = position, .flow = &flow, .rules = RULES_ALL};
    struct path_set paths;
    struct obstacle obstacle;

    if (!wish(exchange, position, &paths))
        return false;
    while ((obstacle = router_try(&planner->router, &query, &paths)).kind) {
        uint32_t victim = pick_victim(exchange, obstacle);

        if (victim == NO_INDEX ||
            (exchange->evicted.count >= FREE_EVICTIONS && flow.weight + exchange->gain < 0))
            return false;
        count_booking(exchange, victim, -1);
        loads_cancel(&planner->loads, victim);
        vec_push(&exchange->evicted, victim);
    }
    count_booking(exchange, position, 1);
    return true;
}

static void shuffle(struct rng *rng, position_list *list)
{
    for (size_t i = list->count; i > 1; i--) {
        uint32_t *other = &list->at[rng_below(rng, i)];

        *other = TAKE(list->at[i - 1], *other);
    }
}

/* Brings the list up to date after a move that booked some of the flows at these indices. */
static void update_unplaced(struct exchange *exchange, uint32_t *indices, size_t count)
{
    position_list *unplaced = &exchange->unplaced;

    vec_each (flow, &exchange->evicted)
        if (!planner_booking(exchange->planner, *flow))
            vec_push(unplaced, *flow);
    for (size_t i = 0; i < count; i++)
        while (indices[i] < unplaced->count &&
               planner_booking(exchange->planner, unplaced->at[indices[i]]))
            unplaced->at[indices[i]] = unplaced->at[--unplaced->count];
}

/* The fewer flows compete, the more a single move matters, and the more a worse one may lead to. */
static bool worth_keeping(struct exchange *exchange, uint32_t flow)
{
    double weight = weight_of(exchange, flow);
    double luck =
        -log(rng_unit(&exchange->rng) + 1e-12) * HEAT / (HEAT + exchange->contest->flows.count);

    if (fabs(exchange->gain) > exchange->tie)
        return exchange->gain >= -luck * weight;
    return exchange->room >=
           -luck * footprint(exchange->contest, planner_booking(exchange->planner, flow));
}

/* Returns the change in weight. */
static double move(struct exchange *exchange)
{
    size_t mark = exchange->planner->loads.journal.count;
    uint32_t picks[1 + REFILLS];

    for (size_t i = 0; i < ARRAY_SIZE(picks); i++)
        picks[i] = rng_below(&exchange->rng, exchange->unplaced.count);

    uint32_t flow = exchange->unplaced.at[picks[0]];

    exchange->evicted.count = 0;
    exchange->gain = exchange->room = 0;
    if (force_in(exchange, flow)) {
        shuffle(&exchange->rng, &exchange->evicted);
        vec_each (evicted, &exchange->evicted)
            place(exchange, *evicted);
        for (size_t i = 1; i < ARRAY_SIZE(picks) && exchange->gain <= 0; i++)
            place(exchange, exchange->unplaced.at[picks[i]]);
        if (worth_keeping(exchange, flow)) {
            update_unplaced(exchange, picks, ARRAY_SIZE(picks));
            return exchange->gain;
        }
    }
    loads_undo(&exchange->planner->loads, mark);
    return 0;
}

/* Evictions leave flows in higher classes than they still need. */
static void sink_all(const struct exchange *exchange)
{
    vec_each (flow, &exchange->contest->flows) {
        if (planner_booking(exchange->planner, *flow))
            admit_sink(&exchange->planner->loads, planner_booking(exchange->planner, *flow));
        loads_commit(&exchange->planner->loads);
    }
}

/* Goes back to the best bookings so far. */
static void restart(struct exchange *exchange)
{
    loads_undo(&exchange->planner->loads, 0);
    exchange->unplaced.count = 0;
    vec_each (flow, &exchange->contest->flows)
        if (!planner_booking(exchange->planner, *flow))
            vec_push(&exchange->unplaced, *flow);
}

/* Makes moves until the weight is no less than before them. Returns whether it is more. */
static bool excursion(struct exchange *exchange)
{
    double gain = 0;

    for (int i = 0; i < LONGEST_EXCURSION; i++) {
        gain += move(exchange);
        exchange->moves++;
        if (gain >= -exchange->tie) {
            loads_commit(&exchange->planner->loads);
            return gain > exchange->tie;
        }
    }
    restart(exchange);
    return false;
}

void exchange_flows(struct contest *contest)
{
    struct exchange exchange = {.contest = contest, .planner = contest->planner};
    const struct loads *loads = &contest->planner->loads;
    uint64_t limit = loads->work + MAX_WORK, last_gain = 0, last_sink = 0;

    vec_each (flow, &contest->flows)
        exchange.tie += 1e-12 * weight_of(&exchange, *flow);
    restart(&exchange);
    while (exchange.unplaced.count && loads->work < limit &&
           exchange.moves - last_gain < PATIENCE + PATIENCE_A_FLOW * exchange.unplaced.count) {
        if (excursion(&exchange))
            last_gain = exchange.moves;
        if (exchange.moves - last_sink > contest->flows.count) {
            sink_all(&exchange);
            last_sink = exchange.moves;
        }
    }
    vec_free(&exchange.unplaced);
    vec_free(&exchange.evicted);
}
