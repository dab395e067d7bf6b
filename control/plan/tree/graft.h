// SPDX-License-Identifier: BSD-2-Clause
/* Books an unplaced flow on the routes that it had, as far as they still serve, and on new ones. */
#pragma once

#include "control/plan/route/routing.h"

/*
 * The query gives the flow and the first metric to try. Each keeps the earlier latency if it can,
 * and otherwise raises it. On failure nothing is booked. The first needs a route for every listener
 * and replica. The second adds as many as fit, and fails only if that leaves none.
 */
bool graft_all(struct search_space *space, const struct path_query *query,
               const struct placement *earlier);
bool graft_some(struct search_space *space, const struct path_query *query,
                const struct placement *earlier);
