// SPDX-License-Identifier: BSD-2-Clause
/*
 * Network namespaces, each held by a descriptor. Calls that return a descriptor return a negative
 * errno on failure, and all leave the calling thread in the namespace that it was in.
 */
#pragma once

#include "lib/error.h"

struct rtnl;

/* A new, empty namespace. */
int netns_create(void);

int netns_rtnl(int netns, struct rtnl **out, struct error *err);

/*
 * Moves the calling thread until the end of the scope:
 *
 *     NETNS_VISIT int home = netns_visit(netns);
 *     if (home < 0) ...
 */
#define NETNS_VISIT __attribute__((cleanup(netns_return)))
int netns_visit(int netns);
void netns_return(const int *home);
