// SPDX-License-Identifier: BSD-2-Clause
/*
 * --order best. A greedy pass places the flows that give most weight for their load first, which
 * settles any problem that is not overloaded. Otherwise it starts again with a truer measure of
 * load, and again with prices on the links, and the best of the three is improved by local search.
 * A large and heavily overloaded problem gets only the second pass.
 */
#include "control/plan/admit_most/best_order.h"

#include <float.h>
#include <string.h>

#include "control/plan/admit_most/optimiser.h"

/* With fewer than one flow in so many unplaced, local search does as well as a fresh start. */
#define FEW_UNPLACED 500
/* The work of a pass over all flows, above which it is too dear to do twice more. */
#define MAX_PASS_TO_REPEAT 500000000
/*
 * A problem is swamped if the pass is long, and the links lack the rate for all flows or one flow
 * in so many is unplaced. Prices and local search would then take many times as long as the second
 * pass, and add little to it. They add least where a flow takes over this share of a link, so there
 * a shorter pass counts as long.
 */
#define MANY_UNPLACED 50
#define COARSE 0.1
#define LONG_PASS 30000000
#define LONG_COARSE_PASS 2000000
/* Routes that take so many times what was expected are a detour. */
#define DETOUR 1.1

struct ranked_flow {
    double cost;
    const char *id;
    uint32_t index;
};

static int compare_ranked(const void *left, const void *right)
{
    const struct ranked_flow *a = left, *b = right;

    if (a->cost != b->cost)
        return a->cost < b->cost ? -1 : 1;
    return strcmp(a->id, b->id);
}

/* A burst that must drain within a short window takes as much of a link as a high rate does. */
static double rough_demand(const struct flow *flow)
{
    struct wire_traffic traffic = wire_traffic(flow, 1);
    double draining = traffic.burst * NS_PER_S / ((double)flow_latest(flow) + 1);

    if (flow->least_latency)
        draining = 0;
    return flow->replicas * flow_listener_count(flow) * (traffic.rate + draining);
}

static struct ranked_flow rank(const struct flow *flow, double demand, uint32_t index)
{
    return (struct ranked_flow){flow->weight > 0 ? demand / flow->weight : INFINITY, flow->id,
                                index};
}

static void sort_by_rank(position_list *flows, struct ranked_flow *order)
{
    qsort(order, flows->count, sizeof(*order), compare_ranked);
    for (size_t i = 0; i < flows->count; i++)
        flows->at[i] = order[i].index;
}

static void sort_roughly(const struct search_space *space, position_list *flows)
{
    AUTO_FREE struct ranked_flow *order = xcalloc(flows->count, sizeof(*order));

    for (size_t i = 0; i < flows->count; i++) {
        struct flow flow = routing_flow(space, flows->at[i]);

        order[i] = rank(&flow, rough_demand(&flow), flows->at[i]);
    }
    sort_by_rank(flows, order);
}

static void book_the_rest(struct search_space *space, const position_list *flows)
{
    for (size_t i = 0; i < flows->count; i++) {
        routing_progress(space, i, flows->count);
        if (!routing_booking(space, flows->at[i]))
            routing_book(space, flows->at[i], true);
        loads_commit(space->loads);
    }
}

/* What the links would carry if all flows had routes like those that are booked. */
struct forecast {
    double fill;  /* as a share of all links' rates */
    double share; /* that one flow takes of a link, on average */
};

static struct forecast make_forecast(const struct search_space *space, const position_list *flows)
{
    const struct problem *problem = space->problem;
    double asked = 0, booked = 0, count = 0, load = 0, shares = 0, hops = 0, capacity = 0;

    vec_each (position, flows) {
        const struct booking *booking = routing_booking(space, *position);
        struct flow flow = routing_flow(space, *position);
        double rate = flow.rate * flow.replicas * flow_listener_count(&flow);

        asked += rate;
        if (!booking)
            continue;
        booked += rate;
        count++;
        booking_each (replica, booking) {
            replica_each (hop, replica) {
                load += hop_traffic(replica, hop)->rate;
                shares += hop_traffic(replica, hop)->rate / hop->port->rate;
                hops++;
            }
        }
    }
    vec_each (link, &problem->links)
        capacity += floor(link_flow_rate(link));
    if (hops == 0)
        return (struct forecast){0};
    return (struct forecast){load * asked / booked / capacity,
                             shares / hops * asked / booked * count / (double)flows->count};
}

struct first_pass {
    uint64_t work;
    size_t unplaced; /* of the flows that would fit an empty network */
    bool has_forecast;
    struct forecast forecast;
    bool swamped; /* so it was given up */
};

static bool is_swamped(struct first_pass *pass, const struct search_space *space,
                       const position_list *flows)
{
    if (pass->work <= LONG_COARSE_PASS)
        return false;
    if (!TAKE(pass->has_forecast, true))
        pass->forecast = make_forecast(space, flows);
    return (pass->forecast.share > COARSE || pass->work > LONG_PASS) &&
           (pass->forecast.fill > 1 ||
            (space->met_full_link && pass->unplaced * MANY_UNPLACED >= flows->count));
}

/* Enters the flows that would fit an empty network, and any that it does not come to. */
static struct first_pass book_first(struct optimiser *optimiser, const position_list *flows)
{
    struct search_space *space = optimiser->space;
    struct path_query alone = {.rules = RULES_ALONE, .metric = METRIC_FEWEST, .thorough = true};
    struct first_pass pass = {0};
    struct path_set paths;

    space->met_full_link = false;
    vec_each (flow, flows) {
        uint64_t start = space->loads->work;
        bool unplaced =
            !pass.swamped && !routing_booking(space, *flow) && !routing_book(space, *flow, false);

        routing_progress(space, flow - flows->at, flows->count);
        loads_commit(space->loads);
        pass.work += space->loads->work - start;
        if (unplaced && !routing_find_flow(space, *flow, alone, &paths))
            continue;
        vec_push(&optimiser->flows, *flow);
        pass.unplaced += unplaced;
        pass.swamped = is_swamped(&pass, space, flows);
    }
    return pass;
}

static double booked_weight(const struct optimiser *optimiser)
{
    double weight = 0;

    vec_each (flow, &optimiser->flows)
        if (routing_booking(optimiser->space, *flow))
            weight += optimiser->space->problem->flows.at[*flow].weight;
    return weight;
}

static void book_bid(struct search_space *space, uint32_t position, const struct bid *bid)
{
    struct flow flow = routing_flow(space, position);
    struct path_query query = {.position = position, .flow = &flow, .rules = RULES_ALL};
    struct path_set paths;
    size_t mark = space->loads->journal.count;
    uint32_t hops = 0;

    paths.count = 0;
    vec_each (link, &bid->links) {
        if (*link != NO_INDEX)
            paths.at[paths.count].links[hops++] = *link;
        else
            paths.at[paths.count++].hop_count = TAKE(hops, 0);
    }
    if (paths.count == 0 || routing_booking(space, position) ||
        routing_try(space, &query, &paths).kind)
        return;

    uint32_t partner = routing_unplaced_partner(space, position);

    if (partner != NO_INDEX && !routing_book(space, partner, false))
        loads_undo(space->loads, mark);
}

/* The winning bids take their own routes, and then every flow looks for what is left. */
static void book_by_price(struct optimiser *optimiser)
{
    struct search_space *space = optimiser->space;
    size_t count = optimiser->flows.count;
    AUTO_FREE struct bid *bids = xcalloc(count, sizeof(*bids));
    AUTO_FREE struct ranked_flow *order = xcalloc(count, sizeof(*order));

    prices_set(optimiser, bids);
    for (uint32_t i = 0; i < count; i++)
        order[i] = (struct ranked_flow){bids[i].cost,
                                        space->problem->flows.at[optimiser->flows.at[i]].id, i};
    qsort(order, count, sizeof(*order), compare_ranked);
    for (size_t i = 0; i < count; i++)
        book_bid(space, optimiser->flows.at[order[i].index], &bids[order[i].index]);
    for (size_t i = 0; i < count; i++) {
        if (!routing_booking(space, optimiser->flows.at[order[i].index]))
            routing_book(space, optimiser->flows.at[order[i].index], false);
        vec_free(&bids[order[i].index].links);
    }
}

/* It is finite, as a queue needs. */
static double cost_of(const struct optimiser *optimiser, const struct booking *booking)
{
    double weight = optimiser->space->problem->flows.at[booking->flow].weight;

    return weight > 0 ? fmin(optimiser_footprint(optimiser, booking) / weight, DBL_MAX) : DBL_MAX;
}

static double cost_alone(const struct optimiser *optimiser, uint32_t position)
{
    struct search_space *space = optimiser->space;
    struct path_query query = {.rules = RULES_ALONE, .metric = METRIC_FEWEST};
    struct flow flow = routing_flow(space, position);
    size_t mark = space->loads->journal.count;
    double cost = DBL_MAX;
    struct path_set paths;

    if (routing_find_flow(space, position, query, &paths))
        cost = cost_of(optimiser, loads_book(space->loads, position, &flow,
                                             flow_latency_range(space->problem, &flow), &paths));
    loads_undo(space->loads, mark);
    return cost;
}

/*
 * Always books the flow that takes least for its weight. Each starts with what it would take of an
 * empty network, and goes back into the queue if by its turn it needs a detour.
 */
static void book_by_footprint(struct optimiser *optimiser)
{
    struct search_space *space = optimiser->space;
    CLEANUP(frontier_free) struct frontier queue = {0};
    size_t count = optimiser->flows.count, done = 0;

    frontier_start(&queue, count + 1, count);
    frontier_take(&queue);
    for (uint32_t i = 0; i < count; i++)
        frontier_reach(&queue, i, cost_alone(optimiser, optimiser->flows.at[i]), NO_INDEX);
    for (double expected; !isinf(expected = frontier_nearest(&queue));) {
        uint32_t i = frontier_take(&queue), flow = optimiser->flows.at[i];
        size_t mark = space->loads->journal.count;
        double cost = !routing_booking(space, flow) && routing_book(space, flow, false)
                          ? cost_of(optimiser, routing_booking(space, flow))
                          : 0;

        if (cost / DETOUR > expected) {
            loads_undo(space->loads, mark);
            frontier_reach(&queue, i, cost, NO_INDEX);
        } else {
            routing_progress(space, done++, count);
        }
    }
}

/* Starts afresh by another method, and keeps the better result. */
static void try_again(struct optimiser *optimiser, void (*book)(struct optimiser *))
{
    struct loads *loads = optimiser->space->loads;
    double before = booked_weight(optimiser);

    vec_each (flow, &optimiser->flows)
        if (routing_booking(optimiser->space, *flow))
            loads_cancel(loads, *flow);
    book(optimiser);
    if (booked_weight(optimiser) < before)
        loads_undo(loads, 0);
    loads_commit(loads);
}

static void resolve(struct optimiser *optimiser, struct first_pass pass)
{
    struct search_space *space = optimiser->space;
    bool worthwhile = pass.unplaced * FEW_UNPLACED >= optimiser->flows.count;

    if (pass.swamped || (worthwhile && pass.work <= MAX_PASS_TO_REPEAT))
        try_again(optimiser, book_by_footprint);
    if (!pass.swamped) {
        if (worthwhile && pass.work <= LONG_PASS && space->met_full_link)
            try_again(optimiser, book_by_price);
        local_search_run(optimiser);
    }
    space->prices = NULL;
    book_the_rest(space, &optimiser->flows);
}

bool best_order_book(struct search_space *space, position_list *flows)
{
    struct optimiser optimiser = {.space = space};

    sort_roughly(space, flows);

    struct first_pass pass = book_first(&optimiser, flows);
    bool competing = pass.swamped || pass.unplaced > 0;

    if (competing)
        resolve(&optimiser, pass);
    vec_free(&optimiser.flows);
    free(optimiser.scarcity);
    return competing;
}
