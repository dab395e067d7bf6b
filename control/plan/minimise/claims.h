// SPDX-License-Identifier: BSD-2-Clause
/* Routes that flows would like at the links' present prices, whether or not there is room. */
#pragma once

#include "control/plan/route/routing.h"

struct claim {
    uint32_t flow;
    position_list links; /* each path's, followed by NO_INDEX */
    double rate;         /* bit/s on the wire of its longest path */
};

typedef VEC(struct claim) claim_list;

/* Finds the routes anew, by the space's objective. On failure they stay. */
bool claim_renew(struct claim *claim, struct search_space *space);
void claim_paths(const struct claim *claim, struct path_set *out);
void claim_list_free(claim_list *claims);

/* Declares `link`, a pointer to each of the claim's links in turn. */
#define claim_each(link, claim)                                                                    \
    vec_each (link, &(claim)->links)                                                               \
        if (*(link) != NO_INDEX)
