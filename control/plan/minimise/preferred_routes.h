// SPDX-License-Identifier: BSD-2-Clause
/* Routes that flows would like at the links' present prices, whether or not there is room. */
#pragma once

#include "control/plan/route/routing.h"

struct preferred_route {
    uint32_t flow;
    position_list links; /* each path's, followed by NO_INDEX */
    double rate;         /* bit/s on the wire of its longest path */
};

typedef VEC(struct preferred_route) preferred_route_list;

/* Finds the routes anew, by the space's objective. On failure they stay. */
bool preferred_route_renew(struct preferred_route *claim, struct search_space *space);
void preferred_route_paths(const struct preferred_route *claim, struct path_set *out);
void preferred_route_list_free(preferred_route_list *claims);

/* Declares `link`, a pointer to each of the claim's links in turn. */
#define claim_each(link, claim)                                                                    \
    vec_each (link, &(claim)->links)                                                               \
        if (*(link) != NO_INDEX)
