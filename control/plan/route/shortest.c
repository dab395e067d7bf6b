// SPDX-License-Identifier: BSD-2-Clause
/* Cheapest paths by Dijkstra's algorithm. */
#include "control/plan/route/methods.h"

#define LOOK_AHEAD 8
/*
 * Most of a long search goes in proving a path the cheapest. Where cost is only a preference, one
 * that has looked at so many links settles for a path within so many hops of the cheapest.
 */
#define LONG_SEARCH 256
#define NEAR_ENOUGH 0.5

/* The best path so far runs through `node`. */
struct meeting {
    double cost;
    uint32_t node;
};

/* On a large network the time goes in waiting for memory. */
static inline __attribute__((always_inline)) void prefetch(const struct search_space *space,
                                                           uint32_t link)
{
    __builtin_prefetch(&space->links[link]);
    __builtin_prefetch(&space->loads->totals[link]);
}

/*
 * Follows the links of the nearest node on one side. `beyond` is the least that the rest of a path
 * can cost. The links come quickest first, so on a dense network most are never looked at.
 */
static uint32_t expand(const struct path_search *search, enum direction direction,
                       struct frontier *own, const struct frontier *other, double beyond,
                       struct meeting *meeting)
{
    uint32_t node = frontier_take(own), i;
    struct arcs arcs = adjacency_arcs(&search->space->adjacency, direction, node);
    double start = frontier_distance(own, node);

    for (i = 0; i < arcs.count; i++) {
        const struct arc *arc = search_next_arc(search, &arcs.at[i], arcs.at + arcs.count);

        if ((i = arc - arcs.at) == arcs.count)
            break;

        double least = start + search_least_cost(search, arc->transit);
        double known = frontier_distance(own, arc->node);

        if (least + beyond >= meeting->cost)
            break;
        if (i + LOOK_AHEAD < arcs.count)
            prefetch(search->space, arc[LOOK_AHEAD].link);
        if (least >= known || search_node_banned(search, arc->node))
            continue;

        double distance = start + search_arc_cost(search, arc);

        if (distance >= known)
            continue;
        frontier_reach(own, arc->node, distance, arc->link);
        if (other && distance + frontier_distance(other, arc->node) < meeting->cost)
            *meeting = (struct meeting){distance + frontier_distance(other, arc->node), arc->node};
    }
    search->space->loads->work += 2 * i + 4;
    return i + 1;
}

static enum obstacle_kind trace(const struct path_search *search, uint32_t middle, struct path *out)
{
    const struct link *links = search->problem->links.at;
    const struct vertex_label *behind = search->space->frontiers[FORWARD].labels;
    const struct vertex_label *ahead = search->space->frontiers[BACKWARD].labels;
    uint32_t count = 0;

    for (uint32_t node = middle; node != search->flow->from; node = links[behind[node].link].from)
        count++;
    if (count > GLBF_MAX_HOPS)
        return OBSTACLE_TOO_MANY_HOPS;
    out->hop_count = count;
    for (uint32_t node = middle; count > 0; node = links[behind[node].link].from)
        out->links[--count] = behind[node].link;
    for (uint32_t node = middle; node != search->flow->to; node = links[ahead[node].link].to) {
        if (out->hop_count == GLBF_MAX_HOPS)
            return OBSTACLE_TOO_MANY_HOPS;
        out->links[out->hop_count++] = ahead[node].link;
    }
    return OBSTACLE_NONE;
}

/* It searches from both ends, which on a large network visits a small part of the nodes. */
enum obstacle_kind shortest_path(const struct path_search *search, struct path *out)
{
    struct frontier *sides = search->space->frontiers;
    struct meeting meeting = {.cost = search->weights.limit, .node = NO_INDEX};
    uint64_t effort[2] = {0};

    frontier_start(&sides[FORWARD], search->problem->nodes.count, search->flow->from);
    frontier_start(&sides[BACKWARD], search->problem->nodes.count, search->flow->to);
    for (;;) {
        double nearest[] = {frontier_nearest(&sides[FORWARD]), frontier_nearest(&sides[BACKWARD])};
        enum direction side = effort[FORWARD] <= effort[BACKWARD] ? FORWARD : BACKWARD;
        bool hurry = search->weights.load > 0 && effort[FORWARD] + effort[BACKWARD] > LONG_SEARCH;
        double margin = hurry ? NEAR_ENOUGH : 0;

        if (nearest[FORWARD] + nearest[BACKWARD] + margin >= meeting.cost)
            break;
        effort[side] +=
            expand(search, side, &sides[side], &sides[!side], nearest[!side] + margin, &meeting);
    }
    return meeting.node == NO_INDEX ? OBSTACLE_NO_PATH : trace(search, meeting.node, out);
}

void shortest_tree(const struct path_search *search, struct frontier *tree)
{
    struct meeting limit = {.cost = search->weights.limit};

    frontier_start(tree, search->problem->nodes.count, search->flow->to);
    while (frontier_nearest(tree) < limit.cost)
        expand(search, BACKWARD, tree, NULL, 0, &limit);
}

double shortest_surroundings(const struct path_search *search, struct frontier *tree, size_t links)
{
    struct meeting unlimited = {.cost = INFINITY};
    double radius = 0;

    frontier_start(tree, search->problem->nodes.count, search->flow->to);
    for (size_t effort = 0; effort < links && !isinf(frontier_nearest(tree));) {
        radius = frontier_nearest(tree);
        effort += expand(search, BACKWARD, tree, NULL, 0, &unlimited);
    }
    return radius;
}
