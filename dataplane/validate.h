/* Checks a request on its own, before the agent acts on any of it. */
#ifndef DATAPLANE_VALIDATE_H
#define DATAPLANE_VALIDATE_H

#include "lib/error.h"
#include "proto/agent.pb-c.h"

int validate_request(const Glbf__AgentRequest *request, struct error *err);

#endif
