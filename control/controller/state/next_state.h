// SPDX-License-Identifier: BSD-2-Clause
/* Makes the state that follows another when the whole problem is given anew. */
#pragma once

#include "control/controller/state/state.h"

/*
 * Takes over `given`, which has a problem and settings. The new state keeps what `old` has for the
 * same nodes, links and flows: their numbers, and the agents, addresses, interfaces and ports that
 * the problem leaves out. Its flows are not placed yet.
 */
int next_state_begin(const struct state *old, struct deployment *given, struct state **out,
                     struct error *err);

/*
 * Places the flows. Unless `afresh`, those that `old` has placed stay where they are if they can,
 * but one that a failure has left short of replicas moves if it then has more.
 */
void next_state_place(const struct state *old, struct state *new, bool afresh);

/* Fails with STATUS_UNMET if a flow that `old` has placed is still wanted, but refused. */
int next_state_check(const struct state *old, const struct state *new, struct error *err);
