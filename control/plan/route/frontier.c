// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/route/frontier.h"

void frontier_start(struct frontier *frontier, size_t vertices, uint32_t origin)
{
    if (!frontier->labels || frontier->round == UINT32_MAX) {
        free(frontier->labels);
        frontier->labels = xcalloc(vertices, sizeof(*frontier->labels));
        frontier->round = 0;
    }
    frontier->round++;
    frontier->heap.count = 0;
    frontier_reach(frontier, origin, 0, NO_INDEX);
}

void frontier_free(struct frontier *frontier)
{
    free(frontier->labels);
    vec_free(&frontier->heap);
}

void frontier_reach(struct frontier *frontier, uint32_t vertex, double distance, uint32_t link)
{
    vec_reserve(&frontier->heap, frontier->heap.count + 1);

    struct frontier_entry *heap = frontier->heap.at;
    size_t at = frontier->heap.count++;

    for (; at > 0 && heap[(at - 1) / 2].distance > distance; at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = (struct frontier_entry){.distance = distance, .vertex = vertex};
    frontier->labels[vertex] =
        (struct vertex_label){.distance = distance, .link = link, .round = frontier->round};
}

uint32_t frontier_take(struct frontier *frontier)
{
    struct frontier_entry *heap = frontier->heap.at;
    uint32_t vertex = heap[0].vertex;
    size_t count = --frontier->heap.count, at = 0;

    for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && heap[child + 1].distance < heap[child].distance;
        if (heap[child].distance >= heap[count].distance)
            break;
        heap[at] = heap[child];
    }
    heap[at] = heap[count];
    return vertex;
}

double frontier_nearest(struct frontier *frontier)
{
    /* A vertex that was reached again by a shorter way has left its old entry behind. */
    while (frontier->heap.count) {
        const struct frontier_entry *top = frontier->heap.at;

        if (top->distance == frontier->labels[top->vertex].distance)
            return top->distance;
        frontier_take(frontier);
    }
    return INFINITY;
}
