// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/rollout.h"

#include <sys/param.h>

#include "control/controller/rollout/dispatch.h"
#include "control/controller/rollout/order.h"

struct rollout *rollout_new(const struct rollout_handlers *handlers)
{
    struct rollout *rollout = xcalloc(1, sizeof(*rollout));

    rollout->handlers = *handlers;
    return rollout;
}

static void free_flow(struct tracked_flow *flow)
{
    flow_version_set(&flow->wanted, NULL);
    tracking_clear_end(&flow->ingress);
    vec_each (egress, &flow->egresses)
        tracking_clear_end(egress);
    vec_free(&flow->egresses);
    vec_each (leaving, &flow->leaving)
        flow_version_set(&leaving->version, NULL);
    vec_free(&flow->leaving);
    free(flow);
}

static void free_node(struct tracked_node *node)
{
    message_free(node->wanted.message);
    message_free(node->has.message);
    message_free(node->sent.message);
    vec_free(&node->batch);
    free(node->refusal);
    free(node);
}

void rollout_free(struct rollout *rollout)
{
    if (!rollout)
        return;
    vec_each (flow, &rollout->flows)
        free_flow(*flow);
    vec_each (node, &rollout->nodes)
        free_node(*node);
    vec_free(&rollout->flows);
    vec_free(&rollout->unsettled);
    vec_free(&rollout->nodes);
    index_free(&rollout->flow_index);
    index_free(&rollout->node_index);
    free(rollout);
}

/* Both lists are of pointers to records with an id. The last one takes the freed place. */
#define REMOVE_RECORD(list, index, key)                                                            \
    do {                                                                                           \
        uint32_t at_ = index_get(index, key);                                                      \
        (list)->at[at_] = (list)->at[--(list)->count];                                             \
        index_put(index, (list)->at[at_]->id, at_);                                                \
        index_remove(index, key);                                                                  \
    } while (0)

/* Equal versions of a flow share one pointer, so that the order can compare pointers. */
static void set_shared(struct tracked_flow *flow, struct flow_version **slot,
                       const Glbf__Control__Form *message)
{
    struct flow_version *known[] = {flow->wanted, flow->ingress.has, flow->ingress.sent};

    for (size_t i = 0; i < ARRAY_SIZE(known); i++)
        if (known[i] && message_equal(known[i]->message, message)) {
            flow_version_set(slot, known[i]);
            return;
        }
    flow_version_set(slot, NULL);
    *slot = flow_version_new(message);
}

void rollout_want_flow(struct rollout *rollout, uint32_t flow_id,
                       const Glbf__Control__Form *version)
{
    struct tracked_flow *flow = tracking_unsettle(rollout, flow_id, version);

    if (flow)
        set_shared(flow, &flow->wanted, version);
}

const Glbf__Control__Form *rollout_wanted(const struct rollout *rollout, uint32_t flow_id)
{
    const struct tracked_flow *flow = tracking_flow(rollout, flow_id);

    return flow && flow->wanted ? flow->wanted->message : NULL;
}

static void assume_egresses(struct tracked_flow *flow, struct flow_version *version)
{
    vec_each (egress, &flow->egresses)
        flow_version_set(&egress->has, flow_version_egress(version, egress->node) ? version : NULL);
}

void rollout_assume_wanted(struct rollout *rollout, uint32_t flow_id)
{
    struct tracked_flow *flow = tracking_unsettle(rollout, flow_id, NULL);

    if (!flow)
        return;
    flow_version_set(&flow->ingress.has, flow->wanted);
    assume_egresses(flow, flow->wanted);
}

bool rollout_resume(struct rollout *rollout, uint32_t flow_id, const Glbf__Control__Form *confirmed,
                    const Glbf__Control__Handover *handover, ns_t now)
{
    static const Glbf__Control__Handover none = GLBF__CONTROL__HANDOVER__INIT;

    handover = handover ?: &none;

    for (size_t i = 0; i < handover->n_leaving; i++)
        tracking_unsettle(rollout, flow_id, handover->leaving[i]);
    tracking_unsettle(rollout, flow_id, handover->sent);

    struct tracked_flow *flow = tracking_unsettle(rollout, flow_id, confirmed);

    if (!flow)
        return false;

    struct tracked_end *ingress = &flow->ingress;

    set_shared(flow, &ingress->has, confirmed);
    if (handover->sending) {
        /* The order had allowed it, and it may be in force, so the only way is forward. */
        set_shared(flow, &ingress->sent, handover->sent);
        ingress->sending = ingress->resumed = true;
    } else if (flow_version_may_overtake(ingress->has, flow->wanted)) {
        /* If a send went unrecorded, this version must not overtake the wanted one's packets. */
        struct flow_version *slowed =
            flow_version_slowed_to(ingress->has, flow->wanted->message->latency_ns);

        flow_version_set(&ingress->has, NULL);
        ingress->has = slowed;
    }
    assume_egresses(flow, ingress->has);
    /* The clock may not be the earlier controller's, so every wait starts again. */
    for (size_t i = 0; i < handover->n_leaving; i++)
        vec_push(&flow->leaving,
                 (struct leaving_version){flow_version_new(handover->leaving[i]), now});
    if (handover->paced && ingress->has)
        flow->next_step = now + flow_version_step_time(ingress->has);
    return true;
}

void rollout_want_node(struct rollout *rollout, const Glbf__Node *config)
{
    struct tracked_node *node = tracking_node(rollout, config->id);

    if (!node) {
        node = xcalloc(1, sizeof(*node));
        node->id = config->id;
        index_put(&rollout->node_index, node->id, rollout->nodes.count);
        vec_push(&rollout->nodes, node);
    }
    if (message_equal(node->wanted.message, config))
        return;
    tracking_move_config(&node->wanted,
                         (struct node_config){message_copy(config), ++rollout->last_serial, true});
    tracking_wake(node);
    rollout->changed = true;
}

void rollout_forget_node(struct rollout *rollout, uint32_t node_id)
{
    struct tracked_node *node = tracking_node(rollout, node_id);

    if (!node)
        return;
    vec_each (flow, &rollout->flows) {
        if ((*flow)->ingress.node == node_id)
            tracking_clear_end(&(*flow)->ingress);
        if (tracking_egress(*flow, node_id))
            tracking_clear_end(tracking_egress(*flow, node_id));
    }
    REMOVE_RECORD(&rollout->nodes, &rollout->node_index, node_id);
    free_node(node);
    rollout->changed = true;
}

static struct tracked_node *touch(struct rollout *rollout, uint32_t node_id)
{
    rollout->changed = true;
    return tracking_node(rollout, node_id);
}

void rollout_reset_node(struct rollout *rollout, uint32_t node_id)
{
    struct tracked_node *node = touch(rollout, node_id);

    if (node)
        node->reset = true;
    tracking_wake(node);
}

void rollout_greeted(struct rollout *rollout, uint32_t node_id, uint64_t generation, ns_t now)
{
    struct tracked_node *node = tracking_node(rollout, node_id);

    /* A greeting that crossed a Configure on the same connection says nothing about it. */
    if (!node || (node->connected && node->sent_generation))
        return;
    if (node->connected && node->generation == generation && !node->resting)
        return;
    if (node->sent_generation)
        tracking_conclude(rollout, node,
                          generation == node->sent_generation ? FATE_ACCEPTED : FATE_UNKNOWN, now);
    node->found_generation = generation != node->generation ? generation : 0;
    if (generation != node->generation) {
        node->generation = 0;
        tracking_move_config(&node->has, (struct node_config){0});
    }
    node->connected = rollout->changed = true;
    node->absent = node->resting = false;
}

void rollout_set_abilities(struct rollout *rollout, uint32_t node_id, uint32_t max_flows,
                           bool is_old)
{
    struct tracked_node *node = tracking_node(rollout, node_id);

    if (!node)
        return;
    rollout->changed |= TAKE(node->max_flows, max_flows) != max_flows;
    node->is_old = is_old;
}

void rollout_set_presence(struct rollout *rollout, uint32_t node_id, bool present, bool absent)
{
    struct tracked_node *node = tracking_node(rollout, node_id);

    if (!node)
        return;
    rollout->changed |= TAKE(node->absent, absent) != absent || !present;
    node->connected &= present;
}

void rollout_accepted(struct rollout *rollout, uint32_t node_id, ns_t now)
{
    struct tracked_node *node = touch(rollout, node_id);

    if (node && node->sent_generation)
        tracking_conclude(rollout, node, FATE_ACCEPTED, now);
}

bool rollout_refused(struct rollout *rollout, uint32_t node_id, const char *why)
{
    struct tracked_node *node = touch(rollout, node_id);

    if (!node || !node->sent_generation)
        return false;
    tracking_conclude(rollout, node, FATE_REFUSED, 0);
    /* A change may have been refused only for its base, so the whole state has the last word. */
    if (!node->sent_whole)
        return false;

    AUTO_FREE char *earlier = TAKE(node->refusal, xstrdup(why));

    node->resting = true;
    return !earlier;
}

static void expire(struct tracked_flow *flow, ns_t now, ns_t *next)
{
    size_t kept = 0;

    vec_each (leaving, &flow->leaving) {
        ns_t landed = leaving->since + (ns_t)leaving->version->message->latency_ns;
        ns_t drained = leaving->since + flow_version_drain_time(leaving->version);

        if (drained <= now) {
            flow_version_set(&leaving->version, NULL);
            flow->advanced = true;
            continue;
        }
        *next = MIN(*next, landed > now ? landed : drained);
        flow->leaving.at[kept++] = *leaving;
    }
    flow->leaving.count = kept;
}

/* Also drops the records of nodes that the flow has left. */
static bool egresses_settle(struct tracked_flow *flow)
{
    bool settled = true;
    size_t kept = 0;

    vec_each (egress, &flow->egresses)
        settled &= tracking_is_settled(flow, egress);
    if (!settled)
        return false;
    vec_each (egress, &flow->egresses)
        if (egress->has)
            flow->egresses.at[kept++] = *egress;
        else
            tracking_clear_end(egress);
    flow->egresses.count = kept;
    return true;
}

static void report_progress(struct rollout *rollout)
{
    size_t kept = 0;

    vec_each (at, &rollout->unsettled) {
        struct tracked_flow *flow = *at;
        bool settled = tracking_is_settled(flow, &flow->ingress) && flow->leaving.count == 0 &&
                       egresses_settle(flow);

        if (TAKE(flow->advanced, false) || settled)
            rollout->handlers.advanced(rollout->handlers.context, flow->id, settled);
        flow->unsettled = !settled;
        if (!settled) {
            rollout->unsettled.at[kept++] = flow;
        } else if (!flow->wanted) {
            REMOVE_RECORD(&rollout->flows, &rollout->flow_index, flow->id);
            free_flow(flow);
        }
    }
    rollout->unsettled.count = kept;
}

ns_t rollout_step(struct rollout *rollout, ns_t now)
{
    if (!rollout->changed && now < rollout->next_step)
        return rollout->next_step;
    rollout->changed = false;
    rollout->next_step = NS_NEVER;
    vec_each (flow, &rollout->unsettled)
        expire(*flow, now, &rollout->next_step);
    order_decide(rollout, now);
    report_progress(rollout);
    dispatch_configures(rollout, now);
    return rollout->changed ? now : rollout->next_step;
}
