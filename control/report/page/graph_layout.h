// SPDX-License-Identifier: BSD-2-Clause
/* Places the nodes of a graph in the plane. The same graph always gives the same drawing. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Time and memory grow with the square of this. */
#define GRAPH_LAYOUT_MAX_NODES 2000

struct point {
    double x, y;
};

struct edge {
    uint32_t a, b;
};

/*
 * Fills one point for each node, so that distances are near those in hops and few edges cross. The
 * drawing lies on its long side and starts at (0, 0). Returns its width and height.
 */
struct point graph_layout(size_t node_count, const struct edge *edges, size_t edge_count,
                          struct point *points);
