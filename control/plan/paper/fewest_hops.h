// SPDX-License-Identifier: BSD-2-Clause
/* Candidate paths for a pair of nodes that the input lists none for. */
#pragma once

#include "control/plan/route/adjacency.h"

/*
 * Appends up to `limit` paths without loops, fewest hops first and at most three hops longer than
 * the shortest. Each is its number of nodes, followed by those nodes.
 */
void fewest_hop_paths(struct adjacency *adjacency, uint32_t from, uint32_t to, uint32_t limit,
                      position_list *out);
