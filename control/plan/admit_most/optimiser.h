// SPDX-License-Identifier: BSD-2-Clause
/* The flows that compete for a network in --order best, and the steps of that search. */
#pragma once

#include "control/plan/route/routing.h"

struct optimiser {
    struct search_space *space;
    position_list flows; /* each of which could be placed if it were alone */
    double *scarcity;    /* by link: what 1 bit/s there costs others, in weight; or NULL */
};

/* What pricing would do with a flow. */
struct bid {
    double cost;         /* of its routes, as a share of its weight; above 1 it stays out */
    position_list links; /* each route's, followed by NO_INDEX */
};

/* prices.c: sets the scarcity, and fills in one zeroed bid for each of the flows. */
void prices_set(struct optimiser *optimiser, struct bid *bids);

/* local_search.c */

/* How much a booking keeps others out: its shares of links' rates and queues, and their price. */
double optimiser_footprint(const struct optimiser *optimiser, const struct booking *booking);

/* Improves the bookings by giving some up for others. */
void local_search_run(struct optimiser *optimiser);
