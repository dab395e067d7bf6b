// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/pending_nodes.h"

#include "control/controller/rollout/nodes.h"

bool lag_node_moving(const struct controller *controller, uint32_t node)
{
    const struct agent *agent = agents_find(controller->agents, node);

    return (agent && agent->presence == AGENT_EXPECTED) ||
           rollout_node_progress(controller->rollout, node) == PROGRESS_MOVING;
}

bool lag_flow_moving(const struct controller *controller, uint32_t flow)
{
    return rollout_flow_progress(controller->rollout, flow).ingress == PROGRESS_MOVING;
}

/* NULL if nothing is wrong with the node itself. */
static char *own_trouble(const struct controller *controller, uint32_t node)
{
    const struct agent *agent = agents_find(controller->agents, node);
    const char *refusal = rollout_node_refusal(controller->rollout, node);

    if (agent && agent->presence != AGENT_PRESENT)
        return xasprintf("its agent at %s: %s", agent->address,
                         agent->trouble ?: "it has not answered yet");
    return refusal ? xasprintf("its agent refuses: %s", refusal) : NULL;
}

static char *describe_wait(const struct controller *controller, struct flow_progress progress)
{
    if (progress.ingress != PROGRESS_HELD)
        return xstrdup("it is being configured");
    if (progress.held_by)
        return xasprintf("a flow of it waits for node '%s'",
                         nodes_name(controller, progress.held_by));
    return xstrdup("a flow of it waits for capacity that an unreachable node has yet to give up");
}

static void note(struct lag *lag, const struct controller *controller, uint32_t node,
                 struct flow_progress progress)
{
    if (lag_reason(lag, node))
        return;
    index_put(&lag->nodes, node, lag->reasons.count);
    vec_push(&lag->reasons, own_trouble(controller, node) ?: describe_wait(controller, progress));
}

static void check_node(struct lag *lag, const struct controller *controller, uint32_t node)
{
    if (rollout_node_progress(controller->rollout, node) != PROGRESS_DONE)
        note(lag, controller, node, (struct flow_progress){PROGRESS_MOVING});
}

void lag_check_flow(struct lag *lag, const struct controller *controller, uint32_t flow,
                    uint32_t source, uint32_t destination)
{
    struct flow_progress progress = rollout_flow_progress(controller->rollout, flow);

    if (progress.ingress != PROGRESS_DONE)
        note(lag, controller, source, progress);
    if (!progress.egress_done)
        note(lag, controller, destination, progress);
    if (progress.held_by)
        note(lag, controller, progress.held_by, progress);
}

void lag_check_all(struct lag *lag, const struct controller *controller)
{
    size_t cursor = 0;

    for (struct unsettled_flow flow; rollout_next_unsettled(controller->rollout, &cursor, &flow);)
        lag_check_flow(lag, controller, flow.id, flow.source, flow.destination);
    vec_each (node, &controller->state->wanted.node_ids)
        check_node(lag, controller, *node);
}

const char *lag_reason(const struct lag *lag, uint32_t node)
{
    uint32_t at = index_get(&lag->nodes, node);

    return at == NO_INDEX ? NULL : lag->reasons.at[at];
}

void lag_free(struct lag *lag)
{
    index_free(&lag->nodes);
    name_list_free(&lag->reasons);
}
