// SPDX-License-Identifier: BSD-2-Clause
/* The ways to search, one in each file. The first three judge nothing of what they find. */
#pragma once

#include "control/plan/route/search.h"

/* The cheapest path. This and the next report NONE, NO_PATH or TOO_MANY_HOPS. */
enum obstacle_kind shortest_path(const struct path_search *search, struct path *out);
/* The disjoint paths that are cheapest in sum. */
enum obstacle_kind disjoint_paths(const struct path_search *search, struct path_set *out);

/*
 * Paths that share no risk either, each of which keeps the rules of domains, the window and the
 * reliability. It reports NONE, NO_PATH, or SHARED_RISK if it gives up.
 */
enum obstacle_kind conflict_free_paths(const struct path_search *search, bool thorough,
                                       struct path_set *out);

/* Labels each node with the cost of its cheapest path to the destination, up to the limit. */
void shortest_tree(const struct path_search *search, struct frontier *tree);
/*
 * Begins such a tree, with no limit, and stops once it has looked at so many links. Returns the
 * cost below which the labels are final.
 */
double shortest_surroundings(const struct path_search *search, struct frontier *tree, size_t links);

/* Each returns whether it found paths that search_accept() accepted. */
bool backtrack_paths(const struct path_search *search, struct path_set *out);
bool choose_listed_paths(const struct path_search *search, struct path_set *out);
