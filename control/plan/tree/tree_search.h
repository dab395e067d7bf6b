// SPDX-License-Identifier: BSD-2-Clause
/* Finds the routes of flows that are not plain: trees, and flows with hosts or special windows. */
#pragma once

#include "control/plan/tree/growth.h"

/* For search_space.trees, by which routing_find() and routing_try() pass such flows on. */
extern const struct tree_routing tree_routing;

/* Adds all the routes that are missing, such that growth_accept() has taken them. */
bool tree_search_complete(struct growth *growth);
