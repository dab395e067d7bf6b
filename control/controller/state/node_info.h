// SPDX-License-Identifier: BSD-2-Clause
/* Takes what an agent says of its interfaces and limits into the state. */
#pragma once

#include "control/controller/state/state.h"

/* What an observation has changed. */
enum news {
    NEWS_LINKS = 1,   /* a port's carrier or MTU, or what its agent can carry */
    NEWS_MAC = 2,     /* which its neighbour must be told of */
    NEWS_MISSING = 4, /* an interface has vanished or returned */
    NEWS_LIMITS = 8,  /* what the agent has room for */
};

/* Takes in an agent's description of all the node's interfaces, and of its limits. */
unsigned node_info_observe(struct state *state, uint32_t node, const Glbf__NodeInfo *info);

/* Whether a port's link check has failed. `seen` may be NULL. */
bool node_info_is_silent(const struct state *state, const struct node_port *port,
                         const Glbf__Interface *seen);

/* NULL if the agent does not have the interface. */
Glbf__Interface *node_info_interface(const Glbf__NodeInfo *info, const char *name);
