// SPDX-License-Identifier: BSD-2-Clause
/* --minimise: moves booked flows to routes that cost less, or that need less power. */
#pragma once

#include "control/plan/route/search.h"

/*
 * Moves those of the flows that are booked and not yet published. With `choose`, unplaced ones may
 * take the place of others, and all that then fit are booked. The booked weight never falls.
 */
void minimise_flows(struct search_space *space, enum minimise kind, const position_list *flows,
                    bool choose);

/* routing_find(), which first looks for the routes that add least. */
bool minimise_find(struct search_space *space, enum minimise kind, const struct path_query *query,
                   struct path_set *out);
