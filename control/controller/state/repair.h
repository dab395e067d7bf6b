// SPDX-License-Identifier: BSD-2-Clause
/* Re-places the flows that a failure affects. */
#pragma once

#include "control/controller/state/state.h"

/* Places a flow that has fewer routes than it asks for anew, if more fit. */
void repair_add_routes(struct state *state, uint32_t flow);

/*
 * Gives flows routes in place of their broken ones. A flow for which there are none keeps its
 * placement, and so its capacity, and works again as soon as the link does. A flow whose source is
 * not `reachable` (by position) is left alone. With `retry`, flows that lack replicas or were
 * refused during a failure or for memory are also tried again, and so are those that break the
 * rules as they were stored. First, flows make way where an agent's limits have shrunk.
 */
void repair_flows(struct state *state, const bool *reachable, bool retry, struct delta *delta);

/* repair_flows() tries only a few refused flows. While state->retry_left, this tries a few more. */
void repair_retry_refused(struct state *state, struct delta *delta);
