// SPDX-License-Identifier: BSD-2-Clause
/* What each node's agent has room for: its hold, and its maps of flows. */
#pragma once

#include "control/controller/state/state.h"

/* Gives the nodes of a new network the limits that they had, or else assumed ones. */
void node_limits_inherit(const struct problem *old, struct problem *new);

/* Takes in an agent's greeting. Returns whether its limits are news. */
bool node_limits_observe(struct state *state, uint32_t node, const Glbf__NodeInfo *info);

/* While they are waived, a hold whose size is only guessed has room for any flow. */
void node_limits_waive_guesses(struct problem *problem, bool waived);

/* After such news: places anew, or refuses, the flows that a node no longer has room for. */
void node_limits_enforce(struct state *state);

void node_limits_encode(const struct problem *problem, Glbf__Control__Network *out,
                        struct arena *arena);
void node_limits_decode(const Glbf__Control__Network *message, struct problem *problem);
