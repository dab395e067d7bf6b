// SPDX-License-Identifier: BSD-2-Clause
/* Keeps an agent and a configuration for each node of the wanted state, and acts on what agents
 * report. */
#pragma once

#include "control/controller/reconcile/reconciler.h"

/* Makes controller->agents, with one for each node. */
void nodes_start(struct reconciler *reconciler);

/* After the controller's state has been replaced. Nodes that only `old` has are to be emptied. */
void nodes_follow_state(struct reconciler *reconciler, const struct state *old);
/* Gives up the removed nodes that are empty or cannot be reached. Returns whether there were any.
 */
bool nodes_finish_retiring(struct reconciler *reconciler);

/* Whether the controller's agent for a node of any state is at its address, with its interfaces. */
bool nodes_is_known(const struct reconciler *reconciler, const struct state *state, uint32_t node);

/* The name of the node with this id. */
const char *nodes_name(const struct reconciler *reconciler, uint32_t id);
