// SPDX-License-Identifier: BSD-2-Clause
/*
 * Lagrangian relaxation of the links' rates. In each round every flow claims its cheapest routes,
 * rent included, and the cheapest flows are chosen. Then rents rise on the overfilled links and
 * fall on the others, by less from round to round.
 */
#include "control/plan/minimise/link_prices.h"

#include <string.h>

#include "control/plan/minimise/preferred_routes.h"

#define MAX_ROUNDS 120
#define MAX_WORK 100000000
/* The first round adds so many mean costs to a link that has twice its rate. */
#define FIRST_STEP 2.0

struct tender {
    double price; /* for each unit of weight */
    uint32_t claim;
};

struct auction {
    struct search_space *space;
    preferred_route_list claims;
    double weight;
    double *fixed, *load; /* by link, in bit/s: of the flows that cannot move, and of all chosen */
};

static int compare_tenders(const void *left, const void *right)
{
    const struct tender *a = left, *b = right;

    return a->price != b->price ? (a->price < b->price ? -1 : 1) : (a->claim < b->claim ? -1 : 1);
}

static double price_of(struct auction *auction, struct preferred_route *claim)
{
    const struct search_space *space = auction->space;
    double weight = space->problem->flows.at[claim->flow].weight, price = 0;

    if (weight <= 0 || !preferred_route_renew(claim, auction->space))
        return INFINITY;
    claim_each (link, claim)
        price += objective_toll(space->objective, *link, space->adjacency.rank);
    return price * claim->rate / 1e6 / weight;
}

/* Adds up the loads of the cheapest flows, and returns the price of the dearest of those. */
static double choose_cheapest(struct auction *auction)
{
    const struct problem *problem = auction->space->problem;
    size_t count = auction->claims.count;
    AUTO_FREE struct tender *tenders = xcalloc(count, sizeof(*tenders));
    double weight = 0, price = 0;

    for (uint32_t i = 0; i < count; i++)
        tenders[i] = (struct tender){price_of(auction, &auction->claims.at[i]), i};
    qsort(tenders, count, sizeof(*tenders), compare_tenders);
    memcpy(auction->load, auction->fixed, problem->links.count * sizeof(*auction->load));
    for (size_t i = 0; i < count && weight < auction->weight && !isinf(tenders[i].price); i++) {
        const struct preferred_route *claim = &auction->claims.at[tenders[i].claim];

        weight += problem->flows.at[claim->flow].weight;
        price = tenders[i].price;
        claim_each (link, claim)
            auction->load[*link] += claim->rate;
    }
    return price;
}

static void adjust_rents(const struct auction *auction, double *rents, double step)
{
    const struct problem *problem = auction->space->problem;

    for (uint32_t link = 0; link < problem->links.count; link++) {
        double excess = auction->load[link] / (link_flow_rate(&problem->links.at[link]) ?: 1) - 1;

        rents[link] = MAX(rents[link] + step * MIN(excess, 1), 0);
    }
    auction->space->loads->work += problem->links.count;
}

double link_prices_find(struct rebooking *trials, const position_list *flows, double *rents)
{
    const struct loads *loads = trials->space->loads;
    size_t links = loads->problem->links.count;
    AUTO_FREE double *tables = xcalloc(2 * links, sizeof(*tables));
    struct auction auction = {trials->space, .fixed = tables, tables + links};
    struct rebooking_mark mark = rebooking_mark(trials);
    uint64_t limit = loads->work + MAX_WORK;
    double booked_mbps = 0, price = 0;

    for (uint32_t link = 0; link < links; link++)
        booked_mbps += loads->totals[link].load / 1e6;
    vec_each (flow, flows) {
        if (rebooking_can_move(trials, *flow)) {
            auction.weight += loads->problem->flows.at[*flow].weight;
            rebooking_lift(trials, *flow);
        }
        if (!routing_booking(trials->space, *flow))
            vec_push(&auction.claims, (struct preferred_route){*flow});
    }
    for (uint32_t link = 0; link < links; link++)
        auction.fixed[link] = loads->totals[link].load;
    trials->objective.rents = rents;
    for (int round = 1; round <= MAX_ROUNDS && loads->work < limit && booked_mbps > 0; round++) {
        price = choose_cheapest(&auction);
        adjust_rents(&auction, rents, FIRST_STEP * mark.total / booked_mbps / sqrt(round));
    }
    trials->objective.rents = NULL;
    rebooking_undo(trials, mark);
    preferred_route_list_free(&auction.claims);
    return price;
}
