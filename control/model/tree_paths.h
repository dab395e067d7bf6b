// SPDX-License-Identifier: BSD-2-Clause
/*
 * Between a flow's routes and the `struct path_set` that searches pass around.
 *
 * For a flow with several listeners, a path set has the links of each replica's tree once, each
 * after the link before it. A replica's links go on in the next entry wherever one is full.
 */
#pragma once

#include "control/model/routes.h"

/* Appends a copy of a route between nodes, with the links of any hosts at its ends. */
void routes_append(const struct problem *problem, const struct flow *flow, uint32_t listener,
                   const struct route *inner, struct placement *routes);

/* A route for each listener and replica, with its sizes, but with no priorities or times. */
struct placement routes_from_paths(const struct problem *problem, const struct flow *flow,
                                   const struct path_set *paths);
/* For routes to every listener on every replica. Fails if there are too many links. */
bool routes_to_paths(const struct problem *problem, const struct flow *flow,
                     const struct placement *routes, struct path_set *out);
