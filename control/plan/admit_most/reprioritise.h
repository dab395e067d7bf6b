// SPDX-License-Identifier: BSD-2-Clause
/* The last step of --order best: more flows, by other priorities for those that are booked. */
#pragma once

#include "control/plan/route/search.h"

/*
 * Books what it can of the unplaced flows, in their order. No booked flow loses its routes.
 * `work` is what the steps before have taken.
 */
void reprioritise_to_fit(struct search_space *space, const position_list *flows, uint64_t work);
