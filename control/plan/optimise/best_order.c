// SPDX-License-Identifier: BSD-2-Clause
/*
 * --order best. A greedy pass places the flows that give most weight for their load first, which
 * settles any problem that is not overloaded. Otherwise it starts again with a truer measure of
 * load, and again with prices on the links, and the best of the three is improved by local search.
 */
#include "control/plan/optimise/best_order.h"

#include <string.h>

#include "control/plan/optimise/optimiser.h"

/* With fewer than one flow in so many unplaced, local search does as well as a fresh start. */
#define FEW_UNPLACED 500
/* The work of a pass over all flows, above which it is too dear to do twice more, or many times. */
#define MAX_PASS_TO_REPEAT 500000000
#define MAX_PASS_TO_PRICE 150000000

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

    return flow->replicas * (traffic.rate + draining);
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

static void book_the_rest(struct search_space *space, const position_list *flows, bool thorough)
{
    for (size_t i = 0; i < flows->count; i++) {
        routing_progress(space, i, flows->count);
        if (!routing_booking(space, flows->at[i]))
            routing_book(space, flows->at[i], thorough);
        loads_commit(space->loads);
    }
}

/* Takes the flows that would fit an empty network. Returns how many of those are unplaced. */
static size_t enter_flows(struct optimiser *optimiser, const position_list *flows)
{
    struct path_query alone = {.rules = RULES_ALONE, .thorough = true};
    struct path_set paths;
    size_t unplaced = 0;

    vec_each (flow, flows) {
        bool placed = routing_booking(optimiser->space, *flow);

        if (placed || routing_find_flow(optimiser->space, *flow, alone, &paths)) {
            vec_push(&optimiser->flows, *flow);
            unplaced += !placed;
        }
    }
    return unplaced;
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
    uint32_t hops = 0;

    paths.count = 0;
    vec_each (link, &bid->links) {
        if (*link != NO_INDEX)
            paths.at[paths.count].links[hops++] = *link;
        else
            paths.at[paths.count++].hop_count = TAKE(hops, 0);
    }
    if (paths.count)
        routing_try(space, &query, &paths);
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

/* As the first pass, but in the order of what each flow would take of an empty network. */
static void book_by_footprint(struct optimiser *optimiser)
{
    struct search_space *space = optimiser->space;
    AUTO_FREE struct ranked_flow *order = xcalloc(optimiser->flows.count, sizeof(*order));
    struct path_set paths;

    for (size_t i = 0; i < optimiser->flows.count; i++) {
        uint32_t position = optimiser->flows.at[i];
        struct flow flow = routing_flow(space, position);
        size_t mark = space->loads->journal.count;
        double demand = INFINITY;

        if (routing_find_flow(space, position, (struct path_query){.rules = RULES_ALONE}, &paths))
            demand = optimiser_footprint(
                optimiser, loads_book(space->loads, position, &flow,
                                      flow_latency_range(space->problem, &flow), &paths));
        loads_undo(space->loads, mark);
        order[i] = rank(&flow, demand, position);
    }
    sort_by_rank(&optimiser->flows, order);
    vec_each (flow, &optimiser->flows)
        routing_book(space, *flow, false);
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

/* `pass` is the work that the first pass took. */
static void resolve(struct optimiser *optimiser, size_t unplaced, uint64_t pass)
{
    struct search_space *space = optimiser->space;
    bool worthwhile = unplaced * FEW_UNPLACED >= optimiser->flows.count;

    if (worthwhile && pass <= MAX_PASS_TO_REPEAT)
        try_again(optimiser, book_by_footprint);
    if (worthwhile && pass <= MAX_PASS_TO_PRICE && space->met_full_link)
        try_again(optimiser, book_by_price);
    local_search_run(optimiser);
    space->prices = NULL;
    book_the_rest(optimiser->space, &optimiser->flows, true);
}

bool best_order_book(struct search_space *space, position_list *flows)
{
    struct optimiser optimiser = {.space = space};
    uint64_t start = space->loads->work;

    sort_roughly(space, flows);
    space->met_full_link = false;
    book_the_rest(space, flows, false);

    uint64_t pass = space->loads->work - start;
    size_t unplaced = enter_flows(&optimiser, flows);

    if (unplaced > 0)
        resolve(&optimiser, unplaced, pass);
    vec_free(&optimiser.flows);
    free(optimiser.scarcity);
    return unplaced > 0;
}
