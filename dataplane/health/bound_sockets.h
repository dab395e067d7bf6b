// SPDX-License-Identifier: BSD-2-Clause
/* Finds receiving sockets that are bound to an interface through which their flow cannot reach
 * them. */
#pragma once

#include "dataplane/messages/problems.h"
#include "dataplane/node/agent.h"

void bound_sockets_report(const struct agent *agent, struct problems *problems);
