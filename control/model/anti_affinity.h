// SPDX-License-Identifier: BSD-2-Clause
/* For each flow, the flows that it must share no fate with, whichever of the two says so. */
#pragma once

#include "control/model/problem.h"

struct avoided_flow {
    uint32_t flow;
    bool avoids_us; /* otherwise it is we who avoid it; a mutual pair has an entry for each */
};

typedef VEC(struct avoided_flow) avoided_list;

/* A zeroed one knows no flows. */
struct anti_affinity {
    VEC(avoided_list) of;  /* by flow */
    position_list waiting; /* flows that avoid an id which the problem lacks */
};

/* Takes in the flows that were appended to the problem. */
void anti_affinity_update(struct anti_affinity *avoidance, const struct problem *problem,
                          unsigned ignore);

/* Forgets a flow. The last flow takes its position, as in problem_remove_flow(). */
void anti_affinity_remove(struct anti_affinity *avoidance, uint32_t flow);

void anti_affinity_free(struct anti_affinity *avoidance);

/* Whether the entry binds this version of the flow, which may have dropped its own list. */
static inline bool anti_affinity_binds(const struct avoided_flow *avoided, const struct flow *flow)
{
    return avoided->avoids_us || flow->avoid.count;
}

/* To avoid a conversation is to avoid its return flow too. Returns that one's id, or NULL. */
static inline const char *flow_also_avoided(const struct flow *named)
{
    return named->is_return ? NULL : named->partner;
}
