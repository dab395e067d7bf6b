// SPDX-License-Identifier: BSD-2-Clause
/* What the agents say of their interfaces, and which routes work as a result. */
#pragma once

#include "control/controller/state/state.h"

/* What an observation has changed. */
enum news {
    NEWS_LINKS = 1,   /* a port's carrier or MTU */
    NEWS_MAC = 2,     /* which its neighbour must be told of */
    NEWS_MISSING = 4, /* an interface has vanished or returned */
    NEWS_LIMITS = 64, /* what the agent has room for */
};

/* Takes in an agent's description of all the node's interfaces, and of its limits. */
unsigned health_observe(struct state *state, uint32_t node, const Glbf__NodeInfo *info);

/* Whether a port's link check has failed. `seen` may be NULL. */
bool health_is_silent(const struct state *state, const struct port *port,
                      const Glbf__Interface *seen);

/* NULL if the agent does not have the interface. */
Glbf__Interface *info_interface(const Glbf__NodeInfo *info, const char *name);

/* The first link of the route that is down, or NO_INDEX. */
uint32_t health_broken_link(const struct state *state, const struct route *route);
uint32_t health_working_routes(const struct state *state, const struct placement *placement);
/* How many routes a flow should have. */
uint32_t health_wanted_routes(const struct state *state, uint32_t flow);
