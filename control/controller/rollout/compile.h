// SPDX-License-Identifier: BSD-2-Clause
/* The wanted state in the agents' terms. The messages live in the arena, and point into the state.
 */
#pragma once

#include "control/controller/state/state.h"

/* Leaves out the interfaces and features that the agent's greeting, if any, shows it to lack. */
Glbf__Node *compile_node(const struct state *state, uint32_t node, const Glbf__NodeInfo *info,
                         struct arena *arena);

/* The number by which the agents know the replica of a placement's route. */
uint32_t compile_replica_number(const struct deployment *deployment, uint32_t flow, uint32_t route);

/* NULL for a flow that is refused, or whose source is its destination. */
Glbf__Control__Form *compile_flow(const struct deployment *deployment, uint32_t position,
                                  struct arena *arena);
