// SPDX-License-Identifier: BSD-2-Clause
/* What the search for trees turns to, one in each file. */
#pragma once

#include "control/plan/tree/growth.h"

/* Makes whole trees cheaper, by finding a few listeners' routes anew at a time. */
void trim_trees(struct growth *growth);

/*
 * For two replicas and no kept route: shares the links out between the trees, so that whatever
 * routes they take are disjoint for every listener. Fails only if a listener has no two paths.
 */
bool split_links(struct growth *growth);

/* For no kept route: adds all routes, and moves those that are in the way. It judges nothing. */
bool reroute_blockers(struct growth *growth);

/* Tries every way to add the missing routes, up to a bound. Returns whether one was accepted. */
bool enumerate_trees(struct growth *growth);
