// SPDX-License-Identifier: BSD-2-Clause
/* The flows that compete for a network in --order best, and the steps of that search. */
#pragma once

#include "control/plan/planner_private.h"

struct contest {
    struct planner *planner;
    position_list flows; /* each of which could be placed if it were alone */
    double *scarcity;    /* by link: what 1 bit/s there costs others, in weight; or NULL */
};

/* What pricing would do with a flow. */
struct bid {
    double cost;         /* of its routes, as a share of its weight; above 1 it stays out */
    position_list links; /* each route's, followed by NO_INDEX */
};

/* prices.c: sets the scarcity, and fills in one zeroed bid for each of the contest's flows. */
void price_links(struct contest *contest, struct bid *bids);

/* exchange.c */

/* How much a booking keeps others out: its shares of its links' rates and queues, and their price.
 */
double footprint(const struct contest *contest, const struct booking *booking);

/* Improves the bookings by giving some up for others. */
void exchange_flows(struct contest *contest);
