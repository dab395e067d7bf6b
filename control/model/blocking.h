// SPDX-License-Identifier: BSD-2-Clause
/*
 * The frames that queue below every priority. One of them may have just started to leave when a
 * flow's packet arrives. Sizes are in bits on the wire.
 */
#pragma once

#include <sys/param.h>

#include "control/model/problem.h"

/* This covers link checks too, and a flow's packets that are larger than its `packet`. */
static inline double link_best_effort_bits(const struct link *link)
{
    return 8.0 * (link_best_effort_frame(link) + GLBF_FRAMING_BYTES);
}

/* The largest downgraded frames of one route, or of all on a link; 0 where there can be none. */
struct downgraded {
    double excess, late;
};

static inline struct downgraded flow_downgraded(const struct flow *flow, double frame)
{
    return (struct downgraded){
        .excess = flow->excess == EXCESS_DOWNGRADE ? frame : 0,
        .late = flow->late == LATE_DOWNGRADE ? MIN(frame, 8.0 * GLBF_BEST_EFFORT_BYTES) : 0,
    };
}

/* On a first hop only the link's own node can have made a packet late, and then no bound holds. */
static inline void downgraded_add(struct downgraded *sum, struct downgraded route, bool first_hop)
{
    sum->excess = MAX(sum->excess, route.excess);
    sum->late = MAX(sum->late, first_hop ? 0 : route.late);
}

/* A route that has the link to itself meets late packets only once its own bound has failed. */
static inline double blocking_bits(double best_effort, struct downgraded sum, size_t routes)
{
    return MAX(best_effort, MAX(sum.excess, routes > 1 ? sum.late : 0));
}
