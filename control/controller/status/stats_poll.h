// SPDX-License-Identifier: BSD-2-Clause
/* Collects the counters of every agent that answers within a short time. */
#pragma once

#include "control/controller/reconcile/reconciler.h"

#define STATS_POLL_TIME (3 * NS_PER_S)

enum stats_kind {
    STATS_NODE,    /* a Glbf__NodeStats */
    STATS_PORT,    /* a Glbf__PortStats, by the port's number */
    STATS_INGRESS, /* a Glbf__IngressStats, by the flow's id */
    STATS_EGRESS,  /* a Glbf__EgressStats, by the flow's id */
    STATS_FAILURE, /* a text: why the agent answered without its counters */
    STATS_MISSED,  /* a text, if it was asked and did not answer */
    STATS_KINDS
};

struct stats_poll {
    ns_t asked_at;
    size_t awaited; /* 0 once it is complete */
    struct arena arena;
    VEC(const void *) found;
    /* By index_pair(node, id), a position in `found`. So no agent speaks for another's flows. */
    struct index index[STATS_KINDS];
};

struct stats_poll *stats_poll_start(struct reconciler *reconciler,
                                    const Glbf__Control__GetStatus *request);
/* Once it is complete, or the agents are gone. */
void stats_poll_free(struct stats_poll *poll);

/* Returns NULL if the agent gave no such thing. `id` is 0 unless the kind names one. */
const void *stats_poll_find(const struct stats_poll *poll, enum stats_kind kind, uint32_t node,
                            uint32_t id);
