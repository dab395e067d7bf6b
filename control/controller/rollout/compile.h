// SPDX-License-Identifier: BSD-2-Clause
/* The wanted state in the agents' terms. The messages live in the arena, and point into the state.
 */
#pragma once

#include "control/controller/state/state.h"

/* Leaves out the interfaces that the agent's greeting, if there is one, shows it to lack. */
Glbf__Node *compile_node(const struct state *state, uint32_t node, const Glbf__NodeInfo *info,
                         struct arena *arena);

/* NULL for a flow that is refused, or that never leaves its node. */
Glbf__Control__Form *compile_flow(const struct deployment *deployment, uint32_t position,
                                  struct arena *arena);
