/* Finds receiving sockets that are bound to an interface through which their flow cannot reach
 * them. */
#ifndef DATAPLANE_BOUND_SOCKETS_H
#define DATAPLANE_BOUND_SOCKETS_H

#include "dataplane/agent.h"
#include "dataplane/problems.h"

void bound_sockets_report(const struct agent *agent, struct problems *problems);

#endif
