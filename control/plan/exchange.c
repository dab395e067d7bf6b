/*
 * Local search. A move takes an unplaced flow, evicts what is in its way, and then tries to place
 * the evicted flows and a few other unplaced ones. It stands if the weight rises, and is often kept
 * when the weight is equal, above all if it leaves more room: later gains come from that room.
 */
#include "control/plan/admit.h"
#include "control/plan/contest.h"
#include "lib/rng.h"

#define MAX_WORK 60000000
/* The search ends after so many moves without a gain, and so many more for each unplaced flow. */
#define PATIENCE 2000
#define PATIENCE_A_FLOW 20
#define FREE_EVICTIONS 4 /* beyond these, the evicted must weigh less than the newcomer */
#define REFILLS 2
#define VICTIM_SAMPLES 3

struct exchange {
    struct contest *contest;
    struct planner *planner;
    struct rng rng;
    double heat;
    position_list unplaced;
    /* The move in progress. */
    position_list evicted;
    double gain, room; /* in weight */
};

static double weight_of(const struct exchange *exchange, uint32_t flow)
{
    return exchange->planner->problem->flows.at[flow].weight;
}

/* Roughly how much other weight the booking keeps out, in flows like itself. */
static double footprint(const struct exchange *exchange, const struct booking *booking)
{
    const double *scarcity = exchange->contest->scarcity;
    double sum = 0;

    booking_each (lane, booking) {
        for (const struct leg *leg = lane->legs; leg < lane->legs + lane->hop_count; leg++) {
            sum += lane->traffic.burst * NS_PER_S * lane->hop_count / leg->port->rate /
                   (double)(lane->budget + 1);
            sum += lane->traffic.rate / leg->port->rate;
            if (scarcity)
                sum += lane->traffic.rate * scarcity[leg->port->link];
        }
    }
    return sum;
}

static void count_booking(struct exchange *exchange, uint32_t flow, double sign)
{
    exchange->gain += sign * weight_of(exchange, flow);
    exchange->room -= sign * footprint(exchange, planner_booking(exchange->planner, flow));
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
        double cost = footprint(exchange, booking) / (weight_of(exchange, booking->flow) + 1e-12);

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

/* Returns whether the weight rose. */
static bool move(struct exchange *exchange)
{
    uint32_t picks[1 + REFILLS];

    for (size_t i = 0; i < ARRAY_SIZE(picks); i++)
        picks[i] = rng_below(&exchange->rng, exchange->unplaced.count);

    uint32_t flow = exchange->unplaced.at[picks[0]];
    double tie = 1e-9 * weight_of(exchange, flow);
    bool stands = false;

    exchange->evicted.count = 0;
    exchange->gain = exchange->room = 0;
    if (force_in(exchange, flow)) {
        double size = footprint(exchange, planner_booking(exchange->planner, flow));

        shuffle(&exchange->rng, &exchange->evicted);
        vec_each (evicted, &exchange->evicted)
            place(exchange, *evicted);
        for (size_t i = 1; i < ARRAY_SIZE(picks) && exchange->gain <= tie; i++)
            place(exchange, exchange->unplaced.at[picks[i]]);
        stands = exchange->gain > tie ||
                 (exchange->gain >= -tie &&
                  exchange->room >= size * log(rng_unit(&exchange->rng) + 1e-12) * exchange->heat);
    }
    if (stands)
        update_unplaced(exchange, picks, ARRAY_SIZE(picks));
    else
        loads_undo(&exchange->planner->loads, 0);
    loads_commit(&exchange->planner->loads);
    return stands && exchange->gain > tie;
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

void exchange_flows(struct contest *contest)
{
    struct exchange exchange = {.contest = contest, .planner = contest->planner};
    const struct loads *loads = &contest->planner->loads;
    uint64_t start = loads->work, idle = 0;

    vec_each (flow, &contest->flows)
        if (!planner_booking(contest->planner, *flow))
            vec_push(&exchange.unplaced, *flow);
    for (uint64_t moves = 1; exchange.unplaced.count && loads->work - start < MAX_WORK &&
                             idle < PATIENCE + PATIENCE_A_FLOW * exchange.unplaced.count;
         moves++) {
        exchange.heat = 1.0 / (double)contest->flows.count * 4;
        idle = move(&exchange) ? 0 : idle + 1;
        if (moves % contest->flows.count == 0)
            sink_all(&exchange);
    }
    vec_free(&exchange.unplaced);
    vec_free(&exchange.evicted);
}
