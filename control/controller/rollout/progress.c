// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/progress.h"

#include "control/controller/rollout/egress_order.h"

enum progress progress_of_node(const struct rollout *rollout, uint32_t node_id)
{
    const struct tracked_node *node = tracking_node(rollout, node_id);

    if (!node || tracking_is_current(node))
        return PROGRESS_DONE;
    return tracking_is_held(node) ? PROGRESS_HELD : PROGRESS_MOVING;
}

struct flow_progress progress_of_flow(const struct rollout *rollout, uint32_t flow_id)
{
    const struct tracked_flow *flow = tracking_flow(rollout, flow_id);
    struct flow_progress progress = {PROGRESS_DONE};

    if (!flow || !flow->unsettled)
        return progress;
    if (!tracking_is_settled(flow, &flow->ingress) || flow->behind_slower)
        return (struct flow_progress){flow->state == STAGE_HELD ? PROGRESS_HELD : PROGRESS_MOVING,
                                      flow->held_by};
    /* A listener that joins others at their node starts after the ingress has changed. */
    vec_each (egress, &flow->egresses) {
        const struct tracked_node *node = tracking_node(rollout, egress->node);

        if (!node || egress_order_is_done(flow, egress))
            continue;
        if (!tracking_is_held(node))
            return (struct flow_progress){PROGRESS_MOVING};
        progress = (struct flow_progress){PROGRESS_HELD, node->id};
    }
    return progress;
}

const Glbf__Control__Form *progress_confirmed(const struct rollout *rollout, uint32_t flow_id)
{
    const struct tracked_flow *flow = tracking_flow(rollout, flow_id);

    return flow && flow->ingress.has ? flow->ingress.has->message : NULL;
}

Glbf__Control__Handover *progress_handover(const struct rollout *rollout, uint32_t flow_id,
                                           ns_t now, struct arena *arena)
{
    const struct tracked_flow *flow = tracking_flow(rollout, flow_id);

    if (!flow)
        return NULL;

    Glbf__Control__Handover *handover = MESSAGE_NEW(arena, glbf__control__handover);
    const struct tracked_end *ingress = &flow->ingress;
    const struct flow_version *kept = NULL;
    size_t count = flow->leaving.count;

    handover->sending = ingress->sending && ingress->sent != ingress->has;
    handover->sent = handover->sending && ingress->sent ? ingress->sent->message : NULL;
    handover->paced = flow->next_step > now;
    handover->leaving = arena_array(arena, count, sizeof(*handover->leaving));
    for (size_t i = 0; i < count; i++) {
        const struct flow_version *version = flow->leaving.at[i].version;
        const struct flow_version *after =
            i + 1 < count ? flow->leaving.at[i + 1].version : ingress->has;

        /* A re-split may leave hundreds of steps behind. */
        if (flow_version_is_between(version, kept, after))
            continue;
        handover->leaving[handover->n_leaving++] = version->message;
        kept = version;
    }
    return handover;
}

bool progress_node_configured(const struct rollout *rollout, uint32_t node_id)
{
    const struct tracked_node *node = tracking_node(rollout, node_id);

    return node && node->has.message;
}

const char *progress_node_refusal(const struct rollout *rollout, uint32_t node_id)
{
    const struct tracked_node *node = tracking_node(rollout, node_id);

    return node ? node->refusal : NULL;
}

bool progress_node_settled(const struct rollout *rollout, uint32_t node_id)
{
    const struct tracked_node *node = tracking_node(rollout, node_id);

    return !node || (tracking_is_current(node) && node->has.exact && !node->flows_left);
}
