// SPDX-License-Identifier: BSD-2-Clause
/* The cheapest path that keeps the rules of a whole path: domains, the window and reliability. */
#pragma once

#include "control/plan/route/search.h"

/* Serves any number of searches for one query and metric. */
struct constrained_search {
    struct path_search priced, timed, weighed; /* by the metric, by time and by reliability */
    double radius;      /* of the nodes whose cost to the destination is known */
    double *surcharges; /* by link: added to its cost, for the caller to set; may be INFINITY */
    bool cut_short;     /* some search has passed over a path that it had no room for */
    VEC(struct partial_path) partials;
    struct index settled; /* by node: the last partial path that was followed from there */
};

/* Until it is freed, no other search may use the space. */
void constrained_init(struct constrained_search *walk, const struct path_search *search);
void constrained_free(struct constrained_search *walk);

/* Returns the path's cost, or INFINITY if it finds none. */
double constrained_path(struct constrained_search *walk, struct path *out);
