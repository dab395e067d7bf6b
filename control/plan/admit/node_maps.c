// SPDX-License-Identifier: BSD-2-Clause
/* The part of node_memory.h that counts entries in the maps of flows' first and last nodes. */
#include "control/plan/admit/node_memory.h"

static struct shape_use *find_shape(const struct node_use *use, uint64_t shape)
{
    vec_each (known, &use->shapes)
        if (known->shape == shape)
            return known;
    return NULL;
}

void node_memory_count_ends(struct node_memory *memory, const struct booking *booking, int change)
{
    struct node_use *first = &memory->nodes[booking->from];

    if (!find_shape(first, booking->shape))
        vec_push(&first->shapes, (struct shape_use){booking->shape});

    struct shape_use *shape = find_shape(first, booking->shape);

    if ((shape->flows += change) == 0)
        *shape = first->shapes.at[--first->shapes.count];
    first->starting += change;
    first->routes += change * node_memory_first_copies(booking);
    if (!booking->tree)
        memory->nodes[booking->to].ending += change;
    else
        vec_each (node, &booking->tree_memory->last_nodes)
            memory->nodes[*node].ending += change;
}

struct obstacle node_memory_check_ends(const struct node_memory *memory, const struct flow *flow,
                                       uint32_t routes)
{
    const struct problem *problem = memory->problem;
    uint32_t from = problem_agent_node(problem, flow->from);
    const struct node_use *first = &memory->nodes[from];
    uint32_t starting = node_flow_limit(&problem->nodes.at[from]);

    if (flow->from == flow->to)
        return NO_OBSTACLE;
    if (first->starting >= starting)
        return obstacle_at_node(OBSTACLE_FLOWS, from, starting);
    for (uint32_t i = 0; i < flow_listener_count(flow); i++) {
        uint32_t to = problem_agent_node(problem, flow_listener(flow, i));
        uint32_t ending = node_flow_limit(&problem->nodes.at[to]);

        if (memory->nodes[to].ending >= ending)
            return obstacle_at_node(OBSTACLE_FLOWS, to, ending);
    }
    if (first->routes + routes > GLBF_ROUTES_A_FLOW * starting)
        return obstacle_at_node(OBSTACLE_ROUTES, from, GLBF_ROUTES_A_FLOW * starting);
    if (first->shapes.count >= GLBF_MAX_SHAPES &&
        !find_shape(first, flow_match_shape(problem, flow)))
        return obstacle_at_node(OBSTACLE_SHAPES, from, GLBF_MAX_SHAPES);
    return NO_OBSTACLE;
}
