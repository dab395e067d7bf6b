// SPDX-License-Identifier: BSD-2-Clause
/* For each flow, the flows that it must share no fate with, whichever of the two says so. */
#pragma once

#include "control/model/problem.h"

struct rival {
    uint32_t flow;
    bool avoids_us; /* otherwise it is we who avoid it; a mutual pair has an entry for each */
};

typedef VEC(struct rival) rival_list;

/* A zeroed one knows no flows. */
struct rivals {
    VEC(rival_list) of;    /* by flow */
    position_list waiting; /* flows that avoid an id which the problem lacks */
};

/* Takes in the flows that were appended to the problem. */
void rivals_update(struct rivals *rivals, const struct problem *problem, unsigned ignore);

/* Forgets a flow. The last flow takes its position, as in problem_remove_flow(). */
void rivals_remove(struct rivals *rivals, uint32_t flow);

void rivals_free(struct rivals *rivals);

/* Whether the entry binds this version of the flow, which may have dropped its own list. */
static inline bool rival_binds(const struct rival *rival, const struct flow *flow)
{
    return rival->avoids_us || flow->avoid.count;
}
