/*
 * --order best. A greedy pass places the flows that give most weight for their load first, which
 * settles any problem that is not overloaded. Otherwise the links are priced, the flows are placed
 * again by those prices, and the better of the two plans is improved by exchanges.
 */
#include <string.h>

#include "control/plan/contest.h"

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
static double load_for_weight(const struct flow *flow)
{
    struct traffic traffic = traffic_of(flow, 1);
    double draining = traffic.burst * NS_PER_S / ((double)flow_latest(flow) + 1);

    return flow->weight > 0 ? flow->replicas * (traffic.rate + draining) / flow->weight : INFINITY;
}

static void sort_by_merit(const struct planner *planner, position_list *flows)
{
    AUTO_FREE struct ranked *order = xcalloc(flows->count, sizeof(*order));

    for (size_t i = 0; i < flows->count; i++) {
        struct flow flow = planner_flow(planner, flows->at[i]);

        order[i] = (struct ranked){load_for_weight(&flow), flow.id, flows->at[i]};
    }
    qsort(order, flows->count, sizeof(*order), compare_ranked);
    for (size_t i = 0; i < flows->count; i++)
        flows->at[i] = order[i].index;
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

static void try_prices(struct contest *contest)
{
    struct loads *loads = &contest->planner->loads;
    double before = booked_weight(contest);

    vec_each (flow, &contest->flows)
        if (planner_booking(contest->planner, *flow))
            loads_cancel(loads, *flow);
    book_by_price(contest);
    if (booked_weight(contest) < before)
        loads_undo(loads, 0);
    loads_commit(loads);
}

void book_best(struct planner *planner, position_list *flows)
{
    struct contest contest = {.planner = planner};

    sort_by_merit(planner, flows);
    planner->router.met_full_link = false;
    book_the_rest(planner, flows, false);
    if (enter_flows(&contest, flows) > 0) {
        if (planner->router.met_full_link)
            try_prices(&contest);
        exchange_flows(&contest);
        planner->router.prices = NULL;
        book_the_rest(planner, &contest.flows, true);
    }
    vec_free(&contest.flows);
    free(contest.scarcity);
}
