// SPDX-License-Identifier: BSD-2-Clause
/* Whether a flow kept its promise. */
#pragma once

#include "control/measure/stats/flow_stats.h"
#include "control/model/plan.h"

enum verdict {
    VERDICT_MET,          /* no loss, no duplicate, and at least 99.9% of packets in the window */
    VERDICT_CUT,          /* the same, but for packets lost while every route was cut */
    VERDICT_MISSED,       /* anything else that was measured */
    VERDICT_UNMEASURED,   /* it could not be sent, or its packets were not timed */
    VERDICT_INCONCLUSIVE, /* the error of separate clocks leaves it open */
};

/* A cable's failure. Times are from the start of the run. */
struct cut {
    uint32_t link;
    ns_t began, done; /* it failed at some time between these */
    ns_t mended;      /* NS_NEVER if it was not */
};

typedef VEC(struct cut) cut_list;

const char *verdict_name(enum verdict verdict);

/* Whether two links are the same, or the two directions of one cable. */
bool same_cable(const struct problem *problem, uint32_t a, uint32_t b);

/*
 * The cut that explains an outage, or NULL: the outage began as it failed, and it left the flow
 * none of its planned routes.
 */
const struct cut *verdict_find_cut(const struct problem *problem, const struct placement *placement,
                                   const cut_list *cuts, const struct outage *outage);

enum verdict verdict_of(const struct flow_stats *stats, uint32_t lost_to_cuts);
/* A miss is the worst, and then a flow of which too little is known. */
enum verdict verdict_worse(enum verdict a, enum verdict b);
