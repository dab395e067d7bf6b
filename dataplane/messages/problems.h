// SPDX-License-Identifier: BSD-2-Clause
/* What is wrong on this node now. Each part of the agent adds its own when statistics are read. */
#pragma once

#include "lib/arena.h"
#include "lib/error.h"
#include "lib/vec.h"
#include "proto/agent.pb-c.h"

struct problems {
    struct arena *memory;
    VEC(Glbf__Problem *) list;
};

/* Adds one that impairs every flow of the node. The caller may narrow that in the result. */
PRINTF(3)
Glbf__Problem *problems_add(struct problems *problems, const char *kind, const char *format, ...);

/* Moves them into a reply's list, and returns how many they are. */
size_t problems_finish(struct problems *problems, Glbf__Problem ***out);
