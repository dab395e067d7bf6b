// SPDX-License-Identifier: BSD-2-Clause
/* Lowers the total by moves in which a flow takes its best routes, and others give way. */
#pragma once

#include "control/plan/minimise/rebooking.h"

/*
 * With `choose`, unplaced flows may take the place of booked ones of as much weight. It takes up to
 * a few times `work`.
 */
void anneal_run(struct rebooking *trials, const position_list *flows, bool choose, uint64_t work);

/*
 * Books those of the lifted flows that fit, and looks for unplaced flows to make up the weight of
 * the rest. Returns whether it has; if not, the caller undoes the trial.
 */
bool anneal_make_up(struct rebooking *trials, const position_list *flows, uint64_t work);
