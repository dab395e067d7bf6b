// SPDX-License-Identifier: BSD-2-Clause
/* The most rate that is left between two nodes, whatever the latency and the other rules. */
#pragma once

#include "control/plan/route/search.h"

/* In bit/s on the wire. Each is an upper bound. */
struct widest {
    double path;     /* on any one path */
    double replicas; /* on each of as many paths as the flow has replicas */
};

/* For a flow between two different nodes. */
struct widest widest_paths(struct search_space *space, const struct flow *flow);
