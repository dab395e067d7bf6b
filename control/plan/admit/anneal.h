// SPDX-License-Identifier: BSD-2-Clause
/*
 * Finds priorities by simulated annealing, where promoting late flows has failed. It also lowers
 * priorities, so a flow can give way on one hop and make up the time on another.
 */
#pragma once

#include "control/plan/admit/loads.h"

/*
 * For a new booking, beside others that were on time without it. Returns whether all are on time.
 * Either way its changes stay in the journal.
 */
bool anneal_priorities(struct loads *loads, const struct booking *booking);
