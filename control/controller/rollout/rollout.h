// SPDX-License-Identifier: BSD-2-Clause
/*
 * Takes the agents from what they have to what is wanted, in an order that keeps the calculus valid
 * at every step. A state machine with no I/O and no clock of its own. Nodes and flows are named by
 * their ids on the wire. What is wanted may change at any time.
 */
#pragma once

#include "control/controller/rollout/tracking.h"

struct rollout *rollout_new(const struct rollout_handlers *handlers);
void rollout_free(struct rollout *rollout);

/* These copy their messages. A NULL version removes the flow. Its first node never changes. */
void rollout_want_node(struct rollout *rollout, const Glbf__Node *config);
void rollout_want_flow(struct rollout *rollout, uint32_t flow_id,
                       const Glbf__Control__Form *version);
const Glbf__Control__Form *rollout_wanted(const struct rollout *rollout, uint32_t flow_id);

/* After a restart: the flow is taken to run as it is wanted. */
void rollout_assume_wanted(struct rollout *rollout, uint32_t flow_id);
/* Or its change goes on from these, which may be NULL. Returns false if nothing is left of it. */
bool rollout_resume(struct rollout *rollout, uint32_t flow_id, const Glbf__Control__Form *confirmed,
                    const Glbf__Control__Handover *handover, ns_t now);

/* Gives a node up, with whatever it still has. */
void rollout_forget_node(struct rollout *rollout, uint32_t node_id);
/* The node is to be sent its whole state, without regard to the ports that it had. */
void rollout_reset_node(struct rollout *rollout, uint32_t node_id);

/* What happens to an agent. */
void rollout_greeted(struct rollout *rollout, uint32_t node_id, uint64_t generation, ns_t now);
/* How many flows may end at the node, or 0 if unknown; and whether it lacks `carries_trees`. */
void rollout_set_abilities(struct rollout *rollout, uint32_t node_id, uint32_t max_flows,
                           bool is_old);
/* One that is neither is expected. An absent one is not waited for: what needs it is held. */
void rollout_set_presence(struct rollout *rollout, uint32_t node_id, bool present, bool absent);
void rollout_accepted(struct rollout *rollout, uint32_t node_id, ns_t now);
/* Returns true when a node that was in order turns out not to take its wanted state. */
bool rollout_refused(struct rollout *rollout, uint32_t node_id, const char *why);

/* Sends all that may be sent now. Call it after any of the above, and at the time it returns. */
ns_t rollout_step(struct rollout *rollout, ns_t now);
