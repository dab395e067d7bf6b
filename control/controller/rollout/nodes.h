// SPDX-License-Identifier: BSD-2-Clause
/* Keeps an agent and a layout for each node of the wanted state, and acts on what agents report. */
#pragma once

#include "control/controller/controller.h"

/* Makes controller->agents, with one for each node. */
void nodes_start(struct controller *controller);

/* After the controller's state has been replaced. Nodes that only `old` has are to be emptied. */
void nodes_follow_state(struct controller *controller, const struct state *old);
/* Gives up the removed nodes that are empty or cannot be reached. Returns whether there were any.
 */
bool nodes_finish_retiring(struct controller *controller);

/* Whether the controller's agent for a node of any state is at its address, with its interfaces. */
bool nodes_is_known(const struct controller *controller, const struct state *state, uint32_t node);

/* The name of the node with this id. */
const char *nodes_name(const struct controller *controller, uint32_t id);
