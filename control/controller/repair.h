/* Learns of the links from the agents, and re-places the flows that a failure affects. */
#ifndef CONTROLLER_REPAIR_H
#define CONTROLLER_REPAIR_H

#include "control/controller/state.h"

/* What an observation has changed. */
enum news {
    NEWS_LINKS = 1,   /* a port's carrier or MTU */
    NEWS_MAC = 2,     /* which its neighbour must be told of */
    NEWS_MISSING = 4, /* an interface has vanished or returned */
};

/* Takes in an agent's description of all the node's interfaces. */
unsigned repair_observe(struct state *state, uint32_t node, const Glbf__NodeInfo *info);

/* NULL if the agent does not have the interface. */
Glbf__Interface *info_interface(const Glbf__NodeInfo *info, const char *name);

/* The first link of the route that is down, or NO_INDEX. */
uint32_t repair_broken_link(const struct state *state, const struct route *route);
uint32_t repair_working_routes(const struct state *state, const struct placement *placement);
/* How many routes a flow should have. */
uint32_t repair_wanted_routes(const struct state *state, uint32_t flow);

/*
 * Gives flows routes in place of their broken ones. A flow for which there are none keeps its
 * placement, and so its capacity, and works again as soon as the link does. A flow whose source is
 * not `reachable` (by position) is left alone. With `retry`, flows that lack replicas or were
 * refused during a failure are also tried again.
 */
void repair_flows(struct state *state, const bool *reachable, bool retry, struct delta *delta);

#endif
