// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/tracking.h"

void tracking_clear_end(struct tracked_end *end)
{
    flow_version_set(&end->has, NULL);
    flow_version_set(&end->sent, NULL);
    flow_version_set(&end->next, NULL);
    end->sending = end->resumed = false;
}

void tracking_move_config(struct node_config *to, struct node_config from)
{
    message_free(to->message);
    *to = from;
}

struct tracked_node *tracking_node(const struct rollout *rollout, uint32_t node_id)
{
    uint32_t at = index_get(&rollout->node_index, node_id);

    return at == NO_INDEX ? NULL : rollout->nodes.at[at];
}

struct tracked_flow *tracking_flow(const struct rollout *rollout, uint32_t flow_id)
{
    uint32_t at = index_get(&rollout->flow_index, flow_id);

    return at == NO_INDEX ? NULL : rollout->flows.at[at];
}

struct tracked_end *tracking_egress(const struct tracked_flow *flow, uint32_t node_id)
{
    vec_each (egress, &flow->egresses)
        if (egress->node == node_id)
            return egress;
    return NULL;
}

struct tracked_end *tracking_batched(const struct tracked_node *node,
                                     const struct batched_end *batched)
{
    return batched->is_ingress ? &batched->flow->ingress : tracking_egress(batched->flow, node->id);
}

bool tracking_is_settled(const struct tracked_flow *flow, const struct tracked_end *end)
{
    bool is_wanted = end == &flow->ingress || flow_version_egress(flow->wanted, end->node);

    return end->has == (is_wanted ? flow->wanted : NULL) && !end->sending;
}

void tracking_wake(struct tracked_node *node)
{
    if (node)
        node->resting = false;
}

struct tracked_flow *tracking_unsettle(struct rollout *rollout, uint32_t flow_id,
                                       const Glbf__Control__Form *version)
{
    struct tracked_flow *flow = tracking_flow(rollout, flow_id);

    if (!flow && !version)
        return NULL;
    if (!flow) {
        flow = xcalloc(1, sizeof(*flow));
        *flow = (struct tracked_flow){.id = flow_id, .ingress.node = version->source};
        index_put(&rollout->flow_index, flow_id, rollout->flows.count);
        vec_push(&rollout->flows, flow);
    }
    for (size_t i = 0; version && i < version->n_egresses; i++)
        if (!tracking_egress(flow, version->egresses[i]->node))
            vec_push(&flow->egresses, (struct tracked_end){version->egresses[i]->node});
    if (!flow->unsettled)
        vec_push(&rollout->unsettled, flow);
    flow->unsettled = rollout->changed = true;
    tracking_wake(tracking_node(rollout, flow->ingress.node));
    vec_each (egress, &flow->egresses)
        tracking_wake(tracking_node(rollout, egress->node));
    return flow;
}

static void let_drain(struct rollout *rollout, struct tracked_flow *flow,
                      struct flow_version *version, ns_t now)
{
    struct leaving_version leaving = {.since = now};

    /* A paused version has sent nothing, and a restart must not go back to it. */
    if (!version || version->message->ingress->n_routes == 0)
        return;
    flow_version_set(&leaving.version, version);
    vec_push(&flow->leaving, leaving);
    tracking_unsettle(rollout, flow->id, NULL);
}

void tracking_conclude(struct rollout *rollout, struct tracked_node *node, enum fate fate, ns_t now)
{
    vec_each (at, &node->batch) {
        struct tracked_flow *flow = at->flow;
        struct tracked_end *end = tracking_batched(node, at);

        /* Whatever became of this message, the earlier controller's may be in force. */
        if (end->resumed && fate == FATE_UNKNOWN)
            continue;
        flow->advanced |= end == &flow->ingress && end->has != end->sent;
        if (end == &flow->ingress && fate != FATE_REFUSED && end->has != end->sent)
            let_drain(rollout, flow, fate == FATE_ACCEPTED ? end->has : end->sent, now);
        if (end == &flow->ingress && fate == FATE_ACCEPTED && end->sent &&
            end->sent != flow->wanted)
            flow->next_step = now + flow_version_step_time(end->sent);
        if (fate == FATE_ACCEPTED)
            flow_version_set(&end->has, end->sent);
        flow_version_set(&end->sent, NULL);
        end->sending = end->resumed = false;
    }
    vec_free(&node->batch);
    if (fate == FATE_ACCEPTED) {
        node->generation = node->sent_generation;
        free(TAKE(node->refusal, NULL));
        if (node->sent.message)
            tracking_move_config(&node->has, TAKE(node->sent, (struct node_config){0}));
    } else {
        node->generation = 0;
    }
    tracking_move_config(&node->sent, (struct node_config){0});
    node->sent_generation = 0;
}
