// SPDX-License-Identifier: BSD-2-Clause
/* The labels and the heap of Dijkstra's algorithm. Starting afresh takes constant time. */
#pragma once

#include <math.h>

#include "lib/index.h"
#include "lib/vec.h"

struct vertex_label {
    double distance;
    uint32_t link; /* by which the vertex was reached, or NO_INDEX */
    uint32_t round;
};

struct frontier_entry {
    double distance;
    uint32_t vertex;
};

/* A zeroed one is ready for frontier_start(). */
struct frontier {
    struct vertex_label *labels;
    uint32_t round;
    VEC(struct frontier_entry) heap;
};

/* Forgets every label but the origin's. `vertices` must be the same each time. */
void frontier_start(struct frontier *frontier, size_t vertices, uint32_t origin);
void frontier_free(struct frontier *frontier);

/* Labels a vertex with a distance below its present one, and queues it. */
void frontier_reach(struct frontier *frontier, uint32_t vertex, double distance, uint32_t link);

/* The distance of the nearest queued vertex, or INFINITY. */
double frontier_nearest(struct frontier *frontier);
/* Takes the vertex that frontier_nearest() has just found. */
uint32_t frontier_take(struct frontier *frontier);

static inline double frontier_distance(const struct frontier *frontier, uint32_t vertex)
{
    const struct vertex_label *label = &frontier->labels[vertex];

    return label->round == frontier->round ? label->distance : INFINITY;
}
