// SPDX-License-Identifier: BSD-2-Clause
/*
 * The flows negotiate for links, as wires do in a chip's router. Links may be overfilled, but a
 * link's price rises steeply with its load, and further with each round in which it is overfilled.
 * Only rates count here. The routes that come out are then booked by all the rules.
 */
#include "control/plan/minimise/repack.h"

#include "control/plan/minimise/preferred_routes.h"

#define MAX_ROUNDS 60
/* It gives up after so many rounds in which the excess has not fallen to this part of its least. */
#define PATIENCE 5
#define PROGRESS 0.85
/* A price grows by e to this power between an empty link and a full one. */
#define STEEPNESS 6.0
/* Each round multiplies the price of an overfilled link by at least this. */
#define GRUDGE 1.25
/* In links' rates: an excess that booking may yet find room for. */
#define SMALL_EXCESS 0.05
#define FORCINGS 40

struct negotiation {
    struct rebooking *trials;
    const struct problem *problem;
    preferred_route_list claims;
    double *load, *history, *price; /* by link */
};

static double fill_of(const struct negotiation *talks, uint32_t link)
{
    return talks->load[link] / (link_flow_rate(&talks->problem->links.at[link]) ?: 1);
}

static void set_price(const struct negotiation *talks, uint32_t link)
{
    talks->price[link] = talks->history[link] * exp(STEEPNESS * (MIN(fill_of(talks, link), 3) - 1));
}

static void add_claim(const struct negotiation *talks, const struct preferred_route *claim,
                      double sign)
{
    claim_each (link, claim) {
        talks->load[*link] += sign * claim->rate;
        set_price(talks, *link);
    }
}

static bool is_contested(const struct negotiation *talks, const struct preferred_route *claim)
{
    claim_each (link, claim)
        if (fill_of(talks, *link) > 1)
            return true;
    return claim->links.count == 0;
}

static bool renew_claim(const struct negotiation *talks, struct preferred_route *claim)
{
    add_claim(talks, claim, -1);

    bool found = preferred_route_renew(claim, talks->trials->space);

    add_claim(talks, claim, 1);
    return found;
}

/* Returns the sum of the links' excess loads, or INFINITY if a flow has no routes. */
static double negotiate_once(const struct negotiation *talks)
{
    double excess = 0;

    vec_each (claim, &talks->claims)
        if ((is_contested(talks, claim) || !rng_below(&talks->trials->rng, 4)) &&
            !renew_claim(talks, claim))
            return INFINITY;
    for (uint32_t link = 0; link < talks->problem->links.count; link++) {
        double over = fill_of(talks, link) - 1;

        if (over <= 0)
            continue;
        excess += over;
        talks->history[link] *= GRUDGE + MIN(over, 1);
        set_price(talks, link);
    }
    talks->trials->space->loads->work += talks->problem->links.count;
    return excess;
}

static bool negotiate(const struct negotiation *talks)
{
    double excess = INFINITY, least = INFINITY;

    talks->trials->objective.prices = talks->price;
    for (int round = 0, idle = 0; round < MAX_ROUNDS && idle < PATIENCE && excess > 0; round++) {
        excess = negotiate_once(talks);
        if (isinf(excess))
            break;
        idle = excess < PROGRESS * least ? 0 : idle + 1;
        least = idle ? least : excess;
    }
    talks->trials->objective.prices = NULL;
    return excess < SMALL_EXCESS;
}

static bool book_claim(struct rebooking *trials, const struct preferred_route *claim)
{
    struct path_set paths;

    preferred_route_paths(claim, &paths);
    return !rebooking_try(trials, claim->flow, &paths).kind;
}

bool repack_flows(struct rebooking *trials, const position_list *flows)
{
    const struct problem *problem = trials->space->problem;
    AUTO_FREE double *tables = xcalloc(3 * problem->links.count, sizeof(*tables));
    struct negotiation talks = {trials, problem, .load = tables, tables + problem->links.count,
                                tables + 2 * problem->links.count};

    vec_each (flow, flows)
        if (rebooking_can_move(trials, *flow))
            rebooking_lift(trials, *flow);
    while (trials->lifted.count > 0)
        vec_push(&talks.claims,
                 (struct preferred_route){trials->lifted.at[--trials->lifted.count]});
    for (uint32_t link = 0; link < problem->links.count; link++) {
        talks.load[link] = trials->space->loads->totals[link].load;
        talks.history[link] = 1;
        set_price(&talks, link);
    }

    bool agreed = negotiate(&talks);

    vec_each (claim, &talks.claims)
        if (agreed && !book_claim(trials, claim))
            vec_push(&trials->lifted, claim->flow);
    preferred_route_list_free(&talks.claims);
    return agreed && rebooking_place_lifted(trials, INFINITY, FORCINGS);
}
