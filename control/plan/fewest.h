/* Candidate paths for a pair of nodes that the input lists none for. */
#ifndef PLAN_FEWEST_H
#define PLAN_FEWEST_H

#include "control/plan/graph.h"

/*
 * Appends up to `limit` paths without loops, fewest hops first and at most three hops longer than
 * the shortest. Each is its number of nodes, followed by those nodes.
 */
void fewest_hop_paths(struct graph *graph, uint32_t from, uint32_t to, uint32_t limit,
                      position_list *out);

#endif
