// SPDX-License-Identifier: BSD-2-Clause
/*
 * Prices each link's bandwidth, which solves the linear relaxation of admission approximately (the
 * exponential method of multipliers). In each round every flow takes its cheapest routes, or stays
 * out if they cost more than its weight. Links may be overfilled, but a price rises steeply with
 * the load, and the price at the end of a round is the next round's price for a full link.
 */
#include "control/plan/admit_most/optimiser.h"

#define MAX_ROUNDS 60
#define MIN_ROUNDS 6
#define MAX_WORK 60000000
/* A price grows by e to this power between an empty link and a full one. */
#define STEEPNESS 6.0
/* The part of that growth that carries over to the next round. */
#define STEP 0.5
/* In choosing routes, spending a flow's whole weight counts as so many hops. */
#define HOPS_A_WEIGHT 200.0

struct pricing {
    struct optimiser *optimiser;
    const struct problem *problem;
    double *load;  /* by link, in bit/s */
    double *base;  /* by link: the price when it is exactly full */
    double *price; /* by link */
    double usual;  /* weight for each bit/s, over all flows */
};

static double excess(const struct pricing *pricing, uint32_t link)
{
    return MIN(pricing->load[link] / (link_flow_rate(&pricing->problem->links.at[link]) ?: 1) - 1,
               0.5);
}

static void reprice(const struct pricing *pricing, uint32_t link)
{
    pricing->price[link] = pricing->base[link] * exp(STEEPNESS * excess(pricing, link));
}

/* Adds the bid's load to its links, or with a sign of -1 takes it off. Returns what it cost. */
static double apply_bid(const struct pricing *pricing, const struct flow *flow,
                        const struct bid *bid, double sign)
{
    double cost = 0;

    for (size_t start = 0, end = 0; end < bid->links.count; end++) {
        if (bid->links.at[end] != NO_INDEX)
            continue;

        double rate = wire_traffic(flow, end - start).rate;

        for (; start < end; start++) {
            uint32_t link = bid->links.at[start];
            double before = pricing->price[link];

            pricing->load[link] += sign * rate;
            reprice(pricing, link);
            cost += rate * sqrt(before * pricing->price[link]);
        }
        start++;
    }
    return cost;
}

static void make_bid(const struct pricing *pricing, uint32_t position, struct bid *bid)
{
    struct search_space *space = pricing->optimiser->space;
    struct flow flow = routing_flow(space, position);
    struct path_query query = {.rules = RULES_ALONE | RULE_ANTI_AFFINITY};
    struct path_set paths;

    apply_bid(pricing, &flow, bid, -1);
    bid->links.count = 0;
    bid->cost = INFINITY;
    if (flow.weight <= 0 || !routing_find_flow(space, position, query, &paths))
        return;
    for (uint32_t i = 0; i < paths.count; i++) {
        for (uint32_t hop = 0; hop < paths.at[i].hop_count; hop++)
            vec_push(&bid->links, paths.at[i].links[hop]);
        vec_push(&bid->links, NO_INDEX);
    }
    bid->cost = apply_bid(pricing, &flow, bid, 1) / flow.weight;
    if (bid->cost > 1) {
        apply_bid(pricing, &flow, bid, -1);
        bid->links.count = 0;
    }
}

static void start_pricing(struct pricing *pricing)
{
    const struct search_space *space = pricing->optimiser->space;
    double weight = 0, rate = 0;

    vec_each (position, &pricing->optimiser->flows) {
        struct flow flow = routing_flow(space, *position);

        weight += flow.weight;
        rate += flow.replicas * wire_traffic(&flow, 1).rate;
    }
    pricing->usual = weight > 0 && rate > 0 ? weight / rate : 1;
    for (uint32_t link = 0; link < pricing->problem->links.count; link++) {
        pricing->load[link] = space->loads->totals[link].load;
        pricing->base[link] = pricing->usual / 2;
        reprice(pricing, link);
    }
}

static void close_round(const struct pricing *pricing)
{
    for (uint32_t link = 0; link < pricing->problem->links.count; link++) {
        pricing->base[link] *= exp(STEP * STEEPNESS * excess(pricing, link));
        /* A link that has been idle must still be able to become dear within a few rounds. */
        pricing->base[link] = MAX(pricing->base[link], pricing->usual / 50);
        reprice(pricing, link);
    }
    pricing->optimiser->space->loads->work += 4 * pricing->problem->links.count;
}

void prices_set(struct optimiser *optimiser, struct bid *bids)
{
    struct search_space *space = optimiser->space;
    size_t links = space->problem->links.count;
    AUTO_FREE double *load = xcalloc(links, sizeof(*load));
    AUTO_FREE double *base = xcalloc(links, sizeof(*base));
    struct pricing pricing = {optimiser, space->problem, load, base,
                              xcalloc(links, sizeof(double))};
    uint64_t limit = space->loads->work + MAX_WORK;

    start_pricing(&pricing);
    space->prices = optimiser->scarcity = pricing.price;
    space->hops_a_price = HOPS_A_WEIGHT / pricing.usual;
    for (int round = 0; round < MIN_ROUNDS || (round < MAX_ROUNDS && space->loads->work < limit);
         round++) {
        if (round > 0)
            close_round(&pricing);
        for (size_t i = 0; i < optimiser->flows.count; i++) {
            routing_progress(space, i, optimiser->flows.count);
            make_bid(&pricing, optimiser->flows.at[i], &bids[i]);
        }
    }
}
