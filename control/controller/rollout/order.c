// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/order.h"

#include <sys/param.h>

#include "control/controller/rollout/egress_order.h"
#include "control/controller/rollout/outgoing_load.h"

static unsigned note_installed(struct outgoing_load *outgoing_load, const struct tracked_flow *flow)
{
    return outgoing_load_add(outgoing_load, flow->ingress.has, flow->wanted, OLD_ALL) |
           outgoing_load_add(outgoing_load, flow->ingress.sent, flow->wanted, OLD_ALL);
}

/* A short dwell hurts only its own flow, so it is not kept for a sender beyond its envelope. */
static void note_leaving(struct outgoing_load *outgoing_load, const struct tracked_flow *flow,
                         ns_t now)
{
    vec_each (leaving, &flow->leaving)
        outgoing_load_add(outgoing_load, leaving->version, flow->wanted,
                          OLD_LOAD | (tracking_has_landed(leaving, now) ? 0 : OLD_DWELL));
}

/* It is the last node that puts load on a host's link, and that node may lag behind. */
static void note_hosts(struct outgoing_load *outgoing_load, const struct tracked_flow *flow,
                       const struct tracked_end *egress)
{
    const Glbf__EgressFlow *wanted = flow_version_egress(flow->wanted, egress->node);

    if (wanted)
        outgoing_load_add_hosts(outgoing_load, egress->node,
                                flow_version_egress(egress->has, egress->node), wanted);
}

static void keep_node_ports(struct rollout *rollout, uint32_t id)
{
    struct tracked_node *node = tracking_node(rollout, id);

    if (node)
        node->old_versions = true;
}

static void keep_ports(struct rollout *rollout, const struct tracked_flow *flow,
                       const struct flow_version *version)
{
    if (!version || version == flow->wanted)
        return;
    if (version->message->ingress->match->host_port)
        keep_node_ports(rollout, version->message->source);
    vec_each (crossing, &version->crossings) {
        keep_node_ports(rollout, crossing->link >> 32);
        keep_node_ports(rollout, crossing->next_node);
    }
}

static void note_end(struct rollout *rollout, const struct tracked_flow *flow,
                     const struct tracked_end *end)
{
    struct tracked_node *node = tracking_node(rollout, end->node);

    if (node && !tracking_is_settled(flow, end))
        node->flows_left = true;
}

static void note_use(struct rollout *rollout, const struct tracked_flow *flow)
{
    keep_ports(rollout, flow, flow->ingress.has);
    keep_ports(rollout, flow, flow->ingress.sent);
    vec_each (leaving, &flow->leaving)
        keep_ports(rollout, flow, leaving->version);
    note_end(rollout, flow, &flow->ingress);
    vec_each (egress, &flow->egresses)
        note_end(rollout, flow, egress);
}

static void wait_for(struct tracked_flow *flow, const struct tracked_node *node)
{
    if (node && tracking_is_held(node)) {
        flow->state = STAGE_HELD;
        flow->held_by = node->id;
    }
}

/* After a restart nothing is known of a node, but it does carry the running version. */
static bool carries_already(const struct tracked_flow *flow, const struct link_copy *crossing)
{
    struct link_copy bare = *crossing;

    /* A few more bytes of a tree's header must not make one listener wait for another's node. */
    if (flow->wanted->message->ingress->tree)
        bare.header_bytes = 0;
    return flow_version_covers(flow->ingress.has, flow->wanted, &bare);
}

/* Whether the egresses and every later node on the wanted routes can take the flow's packets. */
static bool way_is_ready(const struct rollout *rollout, struct tracked_flow *flow)
{
    bool ready = true;

    vec_each (egress, &flow->egresses) {
        if (egress_order_is_ready(flow, egress))
            continue;
        wait_for(flow, tracking_node(rollout, egress->node));
        ready = false;
    }
    vec_each (crossing, flow_version_link_copies(flow->wanted)) {
        const struct tracked_node *node = tracking_node(rollout, crossing->next_node);

        if (node &&
            (tracking_is_current(node) || (!node->has.message && carries_already(flow, crossing))))
            continue;
        wait_for(flow, node);
        ready = false;
    }
    return ready;
}

static void take_step(struct rollout *rollout, struct tracked_flow *flow, ns_t now)
{
    struct tracked_end *ingress = &flow->ingress;

    if (flow->wanted && flow->next_step > now) {
        rollout->next_step = MIN(rollout->next_step, flow->next_step);
        return;
    }
    /* Their landing is a step of its own. */
    vec_each (leaving, &flow->leaving)
        if (!tracking_has_landed(leaving, now) &&
            flow_version_may_overtake(flow->wanted, leaving->version))
            return;
    flow_version_set(&ingress->next, NULL);
    ingress->next = flow_version_step_towards(ingress->has, flow->wanted);
}

static void decide_ingress(struct rollout *rollout, struct tracked_flow *flow,
                           const struct outgoing_load *outgoing_load, ns_t now)
{
    struct tracked_end *ingress = &flow->ingress;
    const struct tracked_node *source = tracking_node(rollout, ingress->node);

    flow->state = STAGE_MOVING;
    flow->held_by = 0;
    flow->behind_slower = false;
    vec_each (leaving, &flow->leaving)
        flow->behind_slower |= !tracking_has_landed(leaving, now) &&
                               flow_version_is_faster(flow->wanted, leaving->version);
    /* A stored version may name a node that is gone. */
    if (!source)
        tracking_clear_end(ingress);
    flow_version_set(&ingress->next, ingress->has);
    if (ingress->has == flow->wanted && !ingress->sending)
        return;
    wait_for(flow, source);
    if (!way_is_ready(rollout, flow))
        return;
    if (!outgoing_load_forbids(outgoing_load, ingress->has, flow->wanted))
        take_step(rollout, flow, now);
    else if (flow->state == STAGE_MOVING && !ingress->sending)
        flow->state = STAGE_BLOCKED;
}

static enum rollout_stage stage_of(const struct rollout *rollout, const struct tracked_end *egress)
{
    const struct tracked_node *node = tracking_node(rollout, egress->node);

    return node && tracking_is_held(node) ? STAGE_HELD : STAGE_MOVING;
}

/* Gives a state to the blocked flows that wait, directly or not, for flows in that state. */
static void spread(struct rollout *rollout, enum rollout_stage state, ns_t now)
{
    struct outgoing_load outgoing_load = {0};
    bool grew = true;

    vec_each (flow, &rollout->unsettled) {
        if ((*flow)->state == state)
            note_installed(&outgoing_load, *flow);
        if (state == STAGE_MOVING)
            note_leaving(&outgoing_load, *flow, now);
        /* What an egress keeps on purpose is also in a version that its ingress has, or had. */
        vec_each (egress, &(*flow)->egresses)
            if (egress->has != egress->next && state == stage_of(rollout, egress))
                note_hosts(&outgoing_load, *flow, egress);
    }
    while (TAKE(grew, false))
        vec_each (at, &rollout->unsettled) {
            struct tracked_flow *flow = *at;

            if (flow->state != STAGE_BLOCKED ||
                !outgoing_load_forbids(&outgoing_load, flow->ingress.has, flow->wanted))
                continue;
            flow->state = state;
            grew |= note_installed(&outgoing_load, flow) != 0;
        }
    outgoing_load_free(&outgoing_load);
}

/* Sends the still blocked flows that hold such things halfway. Returns whether there were any. */
static bool go_halfway(struct rollout *rollout, unsigned kinds)
{
    bool any = false;

    vec_each (at, &rollout->unsettled) {
        struct tracked_flow *flow = *at;
        struct flow_version *has = flow->ingress.has;

        if (flow->state != STAGE_BLOCKED || !(note_installed(NULL, flow) & kinds))
            continue;
        flow_version_set(&flow->ingress.next, NULL);
        flow->ingress.next = kinds == OLD_DWELL ? flow_version_common(flow->wanted, has)
                                                : flow_version_common(has, flow->wanted);
        any = true;
    }
    return any;
}

/*
 * Flows that are still blocked wait for each other. Each first gives up the load that it is not to
 * keep. If only short dwells are left, each takes its new dwells under its old envelope. A flow
 * that is only re-split has no load to give up, so it is never interrupted.
 */
static void break_cycles(struct rollout *rollout)
{
    if (!go_halfway(rollout, OLD_LOAD | OLD_MATCH))
        go_halfway(rollout, OLD_DWELL);
}

void order_decide(struct rollout *rollout, ns_t now)
{
    struct outgoing_load outgoing_load = {0};
    bool blocked = false;

    vec_each (node, &rollout->nodes)
        (*node)->old_versions = (*node)->flows_left = false;
    vec_each (flow, &rollout->unsettled) {
        note_installed(&outgoing_load, *flow);
        note_leaving(&outgoing_load, *flow, now);
        vec_each (egress, &(*flow)->egresses)
            note_hosts(&outgoing_load, *flow, egress);
    }
    vec_each (flow, &rollout->unsettled) {
        decide_ingress(rollout, *flow, &outgoing_load, now);
        egress_order_decide(rollout, *flow, now);
        note_use(rollout, *flow);
        blocked |= (*flow)->state == STAGE_BLOCKED;
    }
    outgoing_load_free(&outgoing_load);
    egress_order_ration(rollout);
    if (!blocked)
        return;
    spread(rollout, STAGE_HELD, now);
    spread(rollout, STAGE_MOVING, now);
    break_cycles(rollout);
}
