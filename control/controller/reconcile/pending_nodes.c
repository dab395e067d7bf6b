// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/reconcile/pending_nodes.h"

#include "control/controller/reconcile/nodes.h"
#include "control/controller/rollout/egress_order.h"

/* NULL if nothing is wrong with the node itself. */
static char *own_trouble(const struct reconciler *reconciler, uint32_t node)
{
    const struct remote_agent *agent = agents_find(reconciler->agents, node);
    const char *refusal = progress_node_refusal(reconciler->rollout, node);

    if (agent && agent->presence != AGENT_PRESENT)
        return xasprintf("its agent at %s: %s", agent->address,
                         agent->trouble ?: "it has not answered yet");
    return refusal ? xasprintf("its agent refuses: %s", refusal) : NULL;
}

static char *describe_wait(const struct reconciler *reconciler, struct flow_progress progress)
{
    if (progress.ingress != PROGRESS_HELD)
        return xstrdup("it is being configured");
    if (progress.held_by)
        return xasprintf("a flow of it waits for node '%s'",
                         nodes_name(reconciler, progress.held_by));
    return xstrdup("a flow of it waits for capacity that an unreachable node has yet to give up");
}

static void note(struct pending_nodes *pending, const struct reconciler *reconciler, uint32_t node,
                 struct flow_progress progress)
{
    if (pending_nodes_reason(pending, node))
        return;
    index_put(&pending->nodes, node, pending->reasons.count);
    vec_push(&pending->reasons,
             own_trouble(reconciler, node) ?: describe_wait(reconciler, progress));
}

void pending_nodes_check_flow(struct pending_nodes *pending, const struct reconciler *reconciler,
                              uint32_t id)
{
    const struct tracked_flow *flow = tracking_flow(reconciler->rollout, id);
    struct flow_progress progress = progress_of_flow(reconciler->rollout, id);

    if (!flow || !flow->unsettled)
        return;
    if (progress.ingress != PROGRESS_DONE)
        note(pending, reconciler, flow->ingress.node, progress);
    vec_each (egress, &flow->egresses)
        if (!egress_order_is_done(flow, egress))
            note(pending, reconciler, egress->node, progress);
    if (progress.held_by)
        note(pending, reconciler, progress.held_by, progress);
}

void pending_nodes_check_all(struct pending_nodes *pending, const struct reconciler *reconciler)
{
    vec_each (flow, &reconciler->rollout->unsettled)
        pending_nodes_check_flow(pending, reconciler, (*flow)->id);
    vec_each (node, &reconciler->state->wanted.node_ids)
        if (progress_of_node(reconciler->rollout, *node) != PROGRESS_DONE)
            note(pending, reconciler, *node, (struct flow_progress){PROGRESS_MOVING});
}

const char *pending_nodes_reason(const struct pending_nodes *pending, uint32_t node)
{
    uint32_t at = index_get(&pending->nodes, node);

    return at == NO_INDEX ? NULL : pending->reasons.at[at];
}

void pending_nodes_free(struct pending_nodes *pending)
{
    index_free(&pending->nodes);
    name_list_free(&pending->reasons);
}
