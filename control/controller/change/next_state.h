// SPDX-License-Identifier: BSD-2-Clause
/* Makes the state that follows another when the whole problem is given anew. */
#pragma once

#include "control/controller/state/state.h"

/* Gives a problem the agents, addresses and interfaces that it leaves out and `old` has. */
void succession_inherit(const struct problem *old, struct problem *new);

/*
 * Takes over `given`, which has a problem and settings. The new state keeps what `old` has for the
 * same nodes, links and flows: their numbers, and the agents, addresses, interfaces and ports that
 * the problem leaves out. Its flows are not placed yet.
 */
int succession_begin(const struct state *old, struct deployment *given, struct state **out,
                     struct error *err);

/*
 * Places the flows. Unless `afresh`, those that `old` has placed stay where they are if they can,
 * but one that a failure has left short of replicas moves if it then has more.
 */
void succession_place(const struct state *old, struct state *new, bool afresh);

/* Fails with STATUS_UNMET if a flow that `old` has placed is still wanted, but refused. */
int succession_check(const struct state *old, const struct state *new, struct error *err);
