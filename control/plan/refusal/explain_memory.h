// SPDX-License-Identifier: BSD-2-Clause
/* Refusals and shortfalls for the nodes' holds, queues and maps. */
#pragma once

#include "control/model/problem.h"
#include "control/plan/admit/obstacle.h"

/* A sentence about a limit of a node's memory. `verb` is "would" or "can". */
char *explain_memory(const struct problem *problem, uint32_t flow, struct obstacle obstacle,
                     const char *verb);
