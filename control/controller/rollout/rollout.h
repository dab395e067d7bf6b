// SPDX-License-Identifier: BSD-2-Clause
/*
 * Takes the agents from what they have to what is wanted, in an order that keeps the calculus valid
 * at every step. A state machine with no I/O and no clock of its own. Nodes and flows are named by
 * their ids on the wire. What is wanted may change at any time.
 */
#pragma once

#include <stdbool.h>

#include "lib/time/nstime.h"
#include "proto/control.pb-c.h"
#include "proto/message.h"

struct rollout;

struct rollout_handlers {
    /* Answer with rollout_accepted(), rollout_refused() or rollout_disconnected(), but later. */
    void (*send)(void *context, uint32_t node, Glbf__Configure *configure);
    /*
     * The flow has a new rollout_confirmed() or rollout_handover(), or is settled and has nothing
     * of its earlier forms left. Called before any send that relies on that or brings it about.
     */
    void (*advanced)(void *context, uint32_t flow, bool settled);
    void *context;
};

struct rollout *rollout_new(const struct rollout_handlers *handlers);
void rollout_free(struct rollout *rollout);

/* These copy their messages. A NULL form removes the flow. A flow's ends never change. */
void rollout_want_node(struct rollout *rollout, const Glbf__Node *node);
void rollout_want_flow(struct rollout *rollout, uint32_t flow, const Glbf__Control__Form *form);
const Glbf__Control__Form *rollout_wanted(const struct rollout *rollout, uint32_t flow);

/* The form that the ingress confirmed last, or NULL. */
const Glbf__Control__Form *rollout_confirmed(const struct rollout *rollout, uint32_t flow);
/* The rest of what a restart needs. It points into the rollout, so use it at once. */
Glbf__Control__Handover *rollout_handover(const struct rollout *rollout, uint32_t flow, ns_t now,
                                          struct arena *arena);

/* After a restart: the flow is taken to run as it is wanted. */
void rollout_assume_wanted(struct rollout *rollout, uint32_t flow);
/* Or its change goes on from these, which may be NULL. Returns false if nothing is left of it. */
bool rollout_resume(struct rollout *rollout, uint32_t flow, const Glbf__Control__Form *confirmed,
                    const Glbf__Control__Handover *handover, ns_t now);

/* Gives a node up, with whatever it still has. */
void rollout_forget_node(struct rollout *rollout, uint32_t node);
/* The node is to be sent its whole state, without regard to the ports that it had. */
void rollout_reset_node(struct rollout *rollout, uint32_t node);

/* What happens to an agent. */
void rollout_greeted(struct rollout *rollout, uint32_t node, uint64_t generation, ns_t now);
/* How many flows may end at the node, or 0 if that is unknown. */
void rollout_set_max_flows(struct rollout *rollout, uint32_t node, uint32_t max_flows);
void rollout_disconnected(struct rollout *rollout, uint32_t node);
/* An absent node is not waited for: what needs it counts as held. */
void rollout_set_absent(struct rollout *rollout, uint32_t node, bool absent);
void rollout_accepted(struct rollout *rollout, uint32_t node, ns_t now);
/* Returns true when a node that was in order turns out not to take its wanted state. */
bool rollout_refused(struct rollout *rollout, uint32_t node, const char *why);

/* Sends all that may be sent now. Call it after any of the above, and at the time it returns. */
ns_t rollout_step(struct rollout *rollout, ns_t now);

/* As of the last step. Clearing away what a change left behind does not count. */
enum progress {
    PROGRESS_DONE,
    PROGRESS_MOVING,
    PROGRESS_HELD, /* by a node that is absent or refuses */
};

struct flow_progress {
    enum progress ingress;
    bool egress_done;
    uint32_t held_by; /* that node, or 0 if it holds this flow by way of another */
};

enum progress rollout_node_progress(const struct rollout *rollout, uint32_t node);
struct flow_progress rollout_flow_progress(const struct rollout *rollout, uint32_t flow);
/* Whether the node is known to have some state of ours, though it may not be the wanted one. */
bool rollout_node_configured(const struct rollout *rollout, uint32_t node);
/* Why the agent refused its state, or NULL. */
const char *rollout_node_refusal(const struct rollout *rollout, uint32_t node);
/* Whether the node has exactly what is wanted, with nothing left to clear away. */
bool rollout_node_settled(const struct rollout *rollout, uint32_t node);

struct unsettled_flow {
    uint32_t id, source, destination;
};

/* Steps through the flows, wanted or not, that have anything left to do. Start the cursor at 0. */
bool rollout_next_unsettled(const struct rollout *rollout, size_t *cursor,
                            struct unsettled_flow *out);
