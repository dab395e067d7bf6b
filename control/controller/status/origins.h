// SPDX-License-Identifier: BSD-2-Clause
/*
 * Where each flow's histogram counts from. An agent counts errors, which give latencies only
 * beside one planned latency. So the figures start anew when that changes, and at a reset.
 */
#pragma once

#include "control/controller/status/stats_poll.h"

/* A zeroed one is empty. */
struct origins {
    VEC(struct origin_record) all;
    struct index index; /* by index_pair(flow id, node id) */
    bool unsaved;
};

/* Notices changes of planned latencies. Returns whether the counters should be read at once. */
bool origins_follow_rollout(struct origins *origins, const struct reconciler *reconciler);
/* Each takes a complete poll. The first keeps records of just the wanted flows. */
void origins_take(struct origins *origins, const struct reconciler *reconciler,
                  const struct stats_poll *poll);
void origins_reset(struct origins *origins, const struct stats_poll *poll);

/* Takes ids. NULL if nothing is known. */
const Glbf__Control__FlowMark *origins_find(const struct origins *origins, uint32_t flow,
                                            uint32_t node);

/* The message then points into `origins`. */
void origins_encode(const struct origins *origins, Glbf__Control__Marks *marks,
                    struct arena *arena);
void origins_decode(struct origins *origins, const Glbf__Control__Marks *marks);
void origins_free(struct origins *origins);
