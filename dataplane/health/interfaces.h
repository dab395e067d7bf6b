// SPDX-License-Identifier: BSD-2-Clause
/* What is wrong with the interfaces themselves, which the agent uses but does not own. */
#pragma once

#include "dataplane/messages/problems.h"
#include "dataplane/node/agent.h"

/* Adds to each interface of a greeting its bridge or bond, and what `glbf doctor` would say. */
void interfaces_examine(const struct agent *agent, struct arena *memory, Glbf__NodeInfo *info);

/* Adds the ports and edges that have joined a bridge or a bond, and the edges that are down. */
void interfaces_report(const struct agent *agent, struct problems *problems);
