// SPDX-License-Identifier: BSD-2-Clause
/*
 * --order best. A greedy pass places the flows that give most weight for their load first, which
 * settles any problem that is not overloaded. Otherwise it starts again with a truer measure of
 * load, and again with prices on the links, and the best of the three is improved by exchanges.
 */
#include <string.h>

#include "control/plan/optimise/optimise_private.h"

/* With fewer than one flow in so many unplaced, exchanges alone do as well as a fresh start. */
#define FEW_UNPLACED 500
/* The work of a pass over all flows, above which it is too dear to do twice more, or many times. */
#define MAX_PASS_TO_REPEAT 500000000
#define MAX_PASS_TO_PRICE 150000000

struct ranked {
    double cost;
    const char *id;
    uint32_t index;
};

static int compare_ranked(const void *left, const void *right)
{
    const struct ranked *a = left, *b = right;

    if (a->cost != b->cost)
        return a->cost < b->cost ? -1 : 1;
    return strcmp(a->id, b->id);
}

/* A burst that must drain within a short window takes as much of a link as a high rate does. */
static double rough_demand(const struct flow *flow)
{
    struct traffic traffic = traffic_of(flow, 1);
    double draining = traffic.burst * NS_PER_S / ((double)flow_latest(flow) + 1);

    return flow->replicas * (traffic.rate + draining);
}

static struct ranked rank(const struct flow *flow, double demand, uint32_t index)
{
    return (struct ranked){flow->weight > 0 ? demand / flow->weight : INFINITY, flow->id, index};
}

static void sort_by_rank(position_list *flows, struct ranked *order)
{
    qsort(order, flows->count, sizeof(*order), compare_ranked);
    for (size_t i = 0; i < flows->count; i++)
        flows->at[i] = order[i].index;
}

static void sort_roughly(const struct planner *planner, position_list *flows)
{
    AUTO_FREE struct ranked *order = xcalloc(flows->count, sizeof(*order));

    for (size_t i = 0; i < flows->count; i++) {
        struct flow flow = planner_flow(planner, flows->at[i]);

        order[i] = rank(&flow, rough_demand(&flow), flows->at[i]);
    }
    sort_by_rank(flows, order);
}

static void book_the_rest(struct planner *planner, const position_list *flows, bool thorough)
{
    for (size_t i = 0; i < flows->count; i++) {
        planner_progress(planner, i, flows->count);
        if (!planner_booking(planner, flows->at[i]))
            planner_book(planner, flows->at[i], thorough);
        loads_commit(&planner->loads);
    }
}

/* Leaves out the flows that would not fit an empty network. Returns how many others are unplaced.
 */
static size_t enter_flows(struct contest *contest, const position_list *flows)
{
    struct query alone = {.rules = RULES_ALONE, .thorough = true};
    struct path_set paths;
    size_t unplaced = 0;

    vec_each (flow, flows) {
        bool placed = planner_booking(contest->planner, *flow);

        if (placed || planner_find(contest->planner, *flow, alone, &paths)) {
            vec_push(&contest->flows, *flow);
            unplaced += !placed;
        }
    }
    return unplaced;
}

static double booked_weight(const struct contest *contest)
{
    double weight = 0;

    vec_each (flow, &contest->flows)
        if (planner_booking(contest->planner, *flow))
            weight += contest->planner->problem->flows.at[*flow].weight;
    return weight;
}

static void book_bid(struct planner *planner, uint32_t position, const struct bid *bid)
{
    struct flow flow = planner_flow(planner, position);
    struct query query = {.position = position, .flow = &flow, .rules = RULES_ALL};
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
        router_try(&planner->router, &query, &paths);
}

/* The winning bids take their own routes, and then every flow looks for what is left. */
static void book_by_price(struct contest *contest)
{
    struct planner *planner = contest->planner;
    size_t count = contest->flows.count;
    AUTO_FREE struct bid *bids = xcalloc(count, sizeof(*bids));
    AUTO_FREE struct ranked *order = xcalloc(count, sizeof(*order));

    price_links(contest, bids);
    for (uint32_t i = 0; i < count; i++)
        order[i] =
            (struct ranked){bids[i].cost, planner->problem->flows.at[contest->flows.at[i]].id, i};
    qsort(order, count, sizeof(*order), compare_ranked);
    for (size_t i = 0; i < count; i++)
        book_bid(planner, contest->flows.at[order[i].index], &bids[order[i].index]);
    for (size_t i = 0; i < count; i++) {
        if (!planner_booking(planner, contest->flows.at[order[i].index]))
            planner_book(planner, contest->flows.at[order[i].index], false);
        vec_free(&bids[order[i].index].links);
    }
}

/* As the first pass, but in the order of what each flow would take of an empty network. */
static void book_by_footprint(struct contest *contest)
{
    struct planner *planner = contest->planner;
    AUTO_FREE struct ranked *order = xcalloc(contest->flows.count, sizeof(*order));
    struct path_set paths;

    for (size_t i = 0; i < contest->flows.count; i++) {
        uint32_t position = contest->flows.at[i];
        struct flow flow = planner_flow(planner, position);
        size_t mark = planner->loads.journal.count;
        double demand = INFINITY;

        if (planner_find(planner, position, (struct query){.rules = RULES_ALONE}, &paths))
            demand = footprint(contest, loads_book(&planner->loads, position, &flow,
                                                   flow_span(planner->problem, &flow), &paths));
        loads_undo(&planner->loads, mark);
        order[i] = rank(&flow, demand, position);
    }
    sort_by_rank(&contest->flows, order);
    vec_each (flow, &contest->flows)
        planner_book(planner, *flow, false);
}

/* Starts afresh by another method, and keeps the better result. */
static void try_again(struct contest *contest, void (*book)(struct contest *))
{
    struct loads *loads = &contest->planner->loads;
    double before = booked_weight(contest);

    vec_each (flow, &contest->flows)
        if (planner_booking(contest->planner, *flow))
            loads_cancel(loads, *flow);
    book(contest);
    if (booked_weight(contest) < before)
        loads_undo(loads, 0);
    loads_commit(loads);
}

/* `pass` is the work that the first pass took. */
static void resolve(struct contest *contest, size_t unplaced, uint64_t pass)
{
    struct router *router = &contest->planner->router;
    bool worthwhile = unplaced * FEW_UNPLACED >= contest->flows.count;

    if (worthwhile && pass <= MAX_PASS_TO_REPEAT)
        try_again(contest, book_by_footprint);
    if (worthwhile && pass <= MAX_PASS_TO_PRICE && router->met_full_link)
        try_again(contest, book_by_price);
    exchange_flows(contest);
    router->prices = NULL;
    book_the_rest(contest->planner, &contest->flows, true);
}

bool book_best(struct planner *planner, position_list *flows)
{
    struct contest contest = {.planner = planner};
    uint64_t start = planner->loads.work;

    sort_roughly(planner, flows);
    planner->router.met_full_link = false;
    book_the_rest(planner, flows, false);

    uint64_t pass = planner->loads.work - start;
    size_t unplaced = enter_flows(&contest, flows);

    if (unplaced > 0)
        resolve(&contest, unplaced, pass);
    vec_free(&contest.flows);
    free(contest.scarcity);
    return unplaced > 0;
}
