// SPDX-License-Identifier: BSD-2-Clause
/*
 * Prices each link's bandwidth, which solves the linear relaxation of admission approximately (the
 * exponential method of multipliers). In each round every flow takes its cheapest routes, or stays
 * out if they cost more than its weight. Links may be overfilled, but a price rises steeply with
 * the load, and the price at the end of a round is the next round's price for a full link.
 */
#include "control/plan/optimise/optimise_private.h"

#define MAX_ROUNDS 60
#define MIN_ROUNDS 6
#define MAX_WORK 60000000
/* A price grows by e to this power between an empty link and a full one. */
#define STEEPNESS 6.0
/* The part of that growth that carries over to the next round. */
#define STEP 0.5
/* In choosing routes, spending a flow's whole weight counts as so many hops. */
#define HOPS_A_WEIGHT 200.0

struct market {
    struct contest *contest;
    const struct problem *problem;
    double *load;  /* by link, in bit/s */
    double *base;  /* by link: the price when it is exactly full */
    double *price; /* by link */
    double usual;  /* weight for each bit/s, over all flows */
};

static double excess(const struct market *market, uint32_t link)
{
    return MIN(market->load[link] / (link_flow_rate(&market->problem->links.at[link]) ?: 1) - 1,
               0.5);
}

static void reprice(const struct market *market, uint32_t link)
{
    market->price[link] = market->base[link] * exp(STEEPNESS * excess(market, link));
}

/* Adds the bid's load to its links, or with a sign of -1 takes it off. Returns what it cost. */
static double trade(const struct market *market, const struct flow *flow, const struct bid *bid,
                    double sign)
{
    double cost = 0;

    for (size_t start = 0, end = 0; end < bid->links.count; end++) {
        if (bid->links.at[end] != NO_INDEX)
            continue;

        double rate = traffic_of(flow, end - start).rate;

        for (; start < end; start++) {
            uint32_t link = bid->links.at[start];
            double before = market->price[link];

            market->load[link] += sign * rate;
            reprice(market, link);
            cost += rate * sqrt(before * market->price[link]);
        }
        start++;
    }
    return cost;
}

static void make_bid(const struct market *market, uint32_t position, struct bid *bid)
{
    struct planner *planner = market->contest->planner;
    struct flow flow = planner_flow(planner, position);
    struct query query = {.rules = RULES_ALONE | RULE_RIVALS};
    struct path_set paths;

    trade(market, &flow, bid, -1);
    bid->links.count = 0;
    bid->cost = INFINITY;
    if (flow.weight <= 0 || !planner_find(planner, position, query, &paths))
        return;
    for (uint32_t i = 0; i < paths.count; i++) {
        for (uint32_t hop = 0; hop < paths.at[i].hop_count; hop++)
            vec_push(&bid->links, paths.at[i].links[hop]);
        vec_push(&bid->links, NO_INDEX);
    }
    bid->cost = trade(market, &flow, bid, 1) / flow.weight;
    if (bid->cost > 1) {
        trade(market, &flow, bid, -1);
        bid->links.count = 0;
    }
}

static void open_market(struct market *market)
{
    const struct planner *planner = market->contest->planner;
    double weight = 0, rate = 0;

    vec_each (position, &market->contest->flows) {
        struct flow flow = planner_flow(planner, *position);

        weight += flow.weight;
        rate += flow.replicas * traffic_of(&flow, 1).rate;
    }
    market->usual = weight > 0 && rate > 0 ? weight / rate : 1;
    for (uint32_t link = 0; link < market->problem->links.count; link++) {
        market->load[link] = planner->loads.totals[link].load;
        market->base[link] = market->usual / 2;
        reprice(market, link);
    }
}

static void close_round(const struct market *market)
{
    for (uint32_t link = 0; link < market->problem->links.count; link++) {
        market->base[link] *= exp(STEP * STEEPNESS * excess(market, link));
        /* A link that has been idle must still be able to become dear within a few rounds. */
        market->base[link] = MAX(market->base[link], market->usual / 50);
        reprice(market, link);
    }
    market->contest->planner->loads.work += 4 * market->problem->links.count;
}

void price_links(struct contest *contest, struct bid *bids)
{
    struct planner *planner = contest->planner;
    size_t links = planner->problem->links.count;
    AUTO_FREE double *load = xcalloc(links, sizeof(*load));
    AUTO_FREE double *base = xcalloc(links, sizeof(*base));
    struct market market = {contest, planner->problem, load, base, xcalloc(links, sizeof(double))};
    uint64_t limit = planner->loads.work + MAX_WORK;

    open_market(&market);
    planner->router.prices = contest->scarcity = market.price;
    planner->router.hops_a_price = HOPS_A_WEIGHT / market.usual;
    for (int round = 0; round < MIN_ROUNDS || (round < MAX_ROUNDS && planner->loads.work < limit);
         round++) {
        if (round > 0)
            close_round(&market);
        for (size_t i = 0; i < contest->flows.count; i++) {
            planner_progress(planner, i, contest->flows.count);
            make_bid(&market, contest->flows.at[i], &bids[i]);
        }
    }
}
