// SPDX-License-Identifier: BSD-2-Clause
/* Changes to running trees. The routes to the listeners that a change does not concern stay. */
#pragma once

#include "control/controller/state/state.h"

/*
 * Places an unplaced flow of `new`. If `old` has it running with other listeners, or as a tree, it
 * keeps the routes that it can. A listener that was short of routes may stay so.
 */
void tree_changes_place(const struct deployment *old, struct state *new, uint32_t flow);

/*
 * Replaces the routes that are broken or no longer fit, and with `retry` also adds those that are
 * lacking. Nothing changes unless some listener gains by that and none loses.
 */
void tree_changes_repair(struct state *state, uint32_t flow, bool retry);
