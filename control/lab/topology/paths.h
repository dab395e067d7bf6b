// SPDX-License-Identifier: BSD-2-Clause
/* Where best effort goes: over the fewest hops, and against a one-way link only where it must. */
#pragma once

#include "control/lab/topology/topology.h"

/*
 * `cut` has an entry for each end. Returns a table for the caller to free: entry [from * nodes +
 * to] is the end by which `from` sends to `to`, or NO_INDEX if there is none.
 */
NEVER_NULL uint32_t *paths_find(const struct lab_topology *topology, const bool *cut);
