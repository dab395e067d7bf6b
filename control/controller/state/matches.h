// SPDX-License-Identifier: BSD-2-Clause
/* Completes the flows' matches, and keeps those of one node distinct. */
#pragma once

#include "control/model/problem.h"

/* A zeroed one is empty. */
struct matches {
    struct index used;  /* how many flows have each source node and match */
    struct index ports; /* how many flows go to each destination node and port */
    uint32_t cursor;
};

/*
 * Completes and records the matches of the flows from position `first` on. A flow without one gets
 * UDP between its nodes' addresses, to the port that it has in `earlier` or else to a free one.
 * After a failure none of them is recorded.
 */
int matches_assign(struct matches *matches, struct problem *problem, uint32_t first,
                   const struct problem *earlier, struct error *err);

/* Records a flow's match with a `change` of 1, and forgets it with -1. */
void matches_count(struct matches *matches, const struct flow *flow, int change);
void matches_free(struct matches *matches);
