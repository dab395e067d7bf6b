// SPDX-License-Identifier: BSD-2-Clause
/* What room on a full link is worth, where the cheapest flows of some weight are to be chosen. */
#pragma once

#include "control/plan/minimise/rebooking.h"

/*
 * Fills in a zeroed rent for each link, in the objective's units for each Mbit/s, and returns what
 * a further unit of weight would cost with those rents. The flows that are booked give the weight.
 */
double link_prices_find(struct rebooking *trials, const position_list *flows, double *rents);
