// SPDX-License-Identifier: BSD-2-Clause
/*
 * A set of nodes grows from each end, always by the link with most room that leaves it. Every path
 * must leave both sets, so the least room that either has had to accept when they meet is the
 * answer.
 */
#include "control/plan/route/widest.h"

/* As rate_fits() allows. */
static double room(const struct search_space *space, const struct arc *arc)
{
    return arc->rate * (1 + 1e-9) - space->loads->totals[arc->link].load;
}

/* Each replica needs a link of its own at an end. */
static double room_at_end(struct search_space *space, enum direction direction, uint32_t node,
                          uint32_t replicas)
{
    struct arcs arcs = adjacency_arcs(&space->adjacency, direction, node);
    double most[GLBF_MAX_REPLICAS] = {0};

    for (const struct arc *arc = arcs.at; arc < arcs.at + arcs.count; arc++) {
        double left = space->links[arc->link].down ? 0 : room(space, arc);

        for (uint32_t i = 0; i < replicas; i++)
            if (left > most[i])
                left = TAKE(most[i], left);
    }
    return most[replicas - 1];
}

/* A node's distance is the room on its way, negated. Returns how many links it looked at. */
static uint32_t grow(struct search_space *space, enum direction direction, double width,
                     double *found)
{
    struct frontier *own = &space->frontiers[direction], *other = &space->frontiers[!direction];
    struct arcs arcs = adjacency_arcs(&space->adjacency, direction, frontier_take(own));

    for (const struct arc *arc = arcs.at; arc < arcs.at + arcs.count && *found < width; arc++) {
        double left = MIN(room(space, arc), width);

        if (left <= *found || -left >= frontier_distance(own, arc->node) ||
            space->links[arc->link].down)
            continue;
        frontier_reach(own, arc->node, -left, arc->link);
        *found = MAX(*found, MIN(left, -frontier_distance(other, arc->node)));
    }
    space->loads->work += arcs.count + 4;
    return arcs.count + 1;
}

struct widest widest_paths(struct search_space *space, const struct flow *flow)
{
    const uint32_t ends[] = {[FORWARD] = flow->from, [BACKWARD] = flow->to};
    struct frontier *sides = space->frontiers;
    double width = INFINITY, found = 0, at_ends = INFINITY;
    uint64_t effort[2] = {0};

    for (enum direction side = FORWARD; side <= BACKWARD; side++) {
        width = fmin(width, room_at_end(space, side, ends[side], 1));
        at_ends = fmin(at_ends, room_at_end(space, side, ends[side], flow->replicas));
    }
    for (enum direction side = FORWARD; side <= BACKWARD; side++) {
        frontier_start(&sides[side], space->problem->nodes.count, ends[side]);
        frontier_reach(&sides[side], ends[side], -width, NO_INDEX);
    }
    for (;;) {
        enum direction side = effort[FORWARD] <= effort[BACKWARD] ? FORWARD : BACKWARD;

        width = fmin(width, -frontier_nearest(&sides[FORWARD]));
        width = fmin(width, -frontier_nearest(&sides[BACKWARD]));
        if (width <= found)
            return (struct widest){found, fmin(found, at_ends)};
        effort[side] += grow(space, side, width, &found);
    }
}
