// SPDX-License-Identifier: BSD-2-Clause
/* What it takes to keep the agents in step with the stored state. reconcile.h works it. */
#pragma once

#include "control/controller/reconcile/agents.h"
#include "control/controller/rollout/progress.h"
#include "control/controller/rollout/rollout.h"
#include "control/controller/store/store.h"

struct reconciler_handlers {
    /* An agent that was in order will not take its wanted state. */
    void (*refused)(void *context, uint32_t node, const char *why);
    /* The node or one of its links has failed or returned. */
    void (*disturbed)(void *context, uint32_t node);
    void *context;
};

struct reconciler {
    struct reconciler_handlers handlers;
    struct credentials *credentials; /* or NULL */
    ns_t link_check;                 /* the timeout, or 0 */
    struct store *store;
    char *store_trouble; /* why the latest write failed, or NULL */
    struct state *state; /* always what the store holds; any change may replace the pointer */
    struct rollout *rollout;
    struct agents *agents;
    VEC(Glbf__Control__Restart) restarts;
    struct index restart_index; /* by node id */
    ProtobufCBinaryData marks;  /* the monitor's, which are stored with the network */

    struct index in_transition; /* the flows whose earlier version is stored */
    position_list advanced;     /* those whose stored version is out of date */
    position_list retiring;     /* the ids of removed nodes that are still to be emptied */
    bool network_unsaved;       /* agents have told of MAC addresses, limits or restarts */
    ns_t repair_at;             /* when to place broken flows again; 0 for at once */
    bool retry_wanted;          /* and also those that lack replicas or were refused */
};

/* The agent of the node at this position in the wanted state, or of that host's node. */
static inline const struct remote_agent *reconciler_agent(const struct reconciler *reconciler,
                                                          uint32_t node)
{
    return agents_find(reconciler->agents, reconciler->state->wanted.node_ids.at[node]);
}
