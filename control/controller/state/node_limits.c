// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/node_limits.h"

#include <string.h>
#include <sys/param.h>

#include "control/model/needs.h"

static const char *const hold_names[] = {
    [HOLD_KIND_UNKNOWN] = "", [HOLD_KIND_USER] = "user", [HOLD_KIND_EDT] = "edt"};

void node_limits_inherit(const struct problem *old, struct problem *new)
{
    vec_each (node, &new->nodes) {
        uint32_t at = problem_find_node(old, node->name);
        const struct node_limits *before = at == NO_INDEX ? NULL : &old->nodes.at[at].limits;

        if (before && (before->hold != HOLD_KIND_UNKNOWN || before->hold_memory == 0))
            node->limits = *before;
        else
            node->limits =
                (struct node_limits){.hold_memory = node->hold_memory ?: GLBF_DEFAULT_HOLD_BYTES,
                                     .max_flows = GLBF_DEFAULT_MAX_FLOWS};
    }
}

static struct node_limits decode(const char *hold, const Glbf__Limits *message)
{
    struct node_limits limits = {0};

    for (size_t i = 0; i < ARRAY_SIZE(hold_names); i++)
        if (strcmp(hold, hold_names[i]) == 0)
            limits.hold = i;
    if (message) {
        limits.hold_memory = (double)MIN(message->hold_memory_bytes, GLBF_MOST_HOLD_BYTES);
        limits.max_flows = MIN(message->max_flows, GLBF_MAX_FLOWS);
    }
    return limits;
}

/* Whether flows that the node's limits have let in may have to make way under the new ones. */
static bool hold_shrinks(const struct node *node, const struct node_limits *said)
{
    const struct node_limits *own = &node->limits;

    /* Flows from a database without limits have run with this hold all along, so they stay. */
    if (own->hold == HOLD_KIND_UNKNOWN)
        return own->hold_memory > 0;
    /* Nor does a guess stop any flow that has run. */
    return said->hold_memory > 0 &&
           (own->hold != said->hold || node_hold_limit(node) > said->hold_memory);
}

bool node_limits_observe(struct state *state, uint32_t node, const Glbf__NodeInfo *info)
{
    struct node_limits *own = &state->wanted.problem.nodes.at[node].limits;
    struct node_limits said = decode(info->hold, info->limits);

    if (node_limits_equal(own, &said))
        return false;
    if (hold_shrinks(&state->wanted.problem.nodes.at[node], &said))
        index_put(&state->shrunk_holds, node, 0);
    *own = said;
    state->limits_changed = true;
    if (state->planner)
        planner_take_limits(state->planner);
    return true;
}

void node_limits_waive_guesses(struct problem *problem, bool waived)
{
    vec_each (node, &problem->nodes)
        node->limits.guess_waived = waived;
}

void node_limits_enforce(struct state *state)
{
    position_list released = {0};

    if (!TAKE(state->limits_changed, false))
        return;
    for (uint32_t node = 0; node < state->wanted.problem.nodes.count; node++)
        planner_shed(state->planner, node, index_get(&state->shrunk_holds, node) != NO_INDEX,
                     &released);
    index_free(&state->shrunk_holds);
    if (released.count > 0)
        planner_take_limits(state->planner);
    /* The last to go took the least. */
    while (released.count > 0)
        planner_add(state->planner, released.at[--released.count]);
    vec_free(&released);
}

void node_limits_encode(const struct problem *problem, Glbf__Control__Network *out,
                        struct arena *arena)
{
    MESSAGE_LIST(arena, out, limits, problem->nodes.count, glbf__control__node_limits);
    for (size_t i = 0; i < out->n_limits; i++) {
        const struct node_limits *limits = &problem->nodes.at[i].limits;
        Glbf__Limits *message = out->limits[i]->limits = MESSAGE_NEW(arena, glbf__limits);

        out->limits[i]->hold = (char *)hold_names[limits->hold];
        message->hold_memory_bytes = (uint64_t)limits->hold_memory;
        message->max_flows = limits->max_flows;
    }
}

void node_limits_decode(const Glbf__Control__Network *message, struct problem *problem)
{
    for (size_t i = 0; i < MIN(message->n_limits, problem->nodes.count); i++)
        problem->nodes.at[i].limits = decode(message->limits[i]->hold, message->limits[i]->limits);
}
