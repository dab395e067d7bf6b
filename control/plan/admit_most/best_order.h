// SPDX-License-Identifier: BSD-2-Clause
/* Chooses which flows to admit when not all fit: --order best. */
#pragma once

#include "control/plan/route/search.h"

/*
 * Books as much weight as it can of these unplaced flows, which it sorts by merit. Returns
 * whether they had to compete.
 */
bool best_order_book(struct search_space *space, position_list *flows);
