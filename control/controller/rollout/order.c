// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/order.h"

#include <sys/param.h>

#include "control/controller/rollout/old_load.h"

static unsigned note_installed(struct old_load *old_load, const struct tracked_flow *flow)
{
    return old_load_add(old_load, flow->ingress.has, flow->wanted, OLD_ALL) |
           old_load_add(old_load, flow->ingress.sent, flow->wanted, OLD_ALL);
}

static bool has_landed(const struct leaving_version *leaving, ns_t now)
{
    return leaving->since + (ns_t)leaving->version->message->latency_ns <= now;
}

/* A short dwell hurts only its own flow, so it is not kept for a sender beyond its envelope. */
static void note_leaving(struct old_load *old_load, const struct tracked_flow *flow, ns_t now)
{
    vec_each (leaving, &flow->leaving)
        old_load_add(old_load, leaving->version, flow->wanted,
                     OLD_LOAD | (has_landed(leaving, now) ? 0 : OLD_DWELL));
}

static void keep_ports(struct rollout *rollout, const struct tracked_flow *flow,
                       const struct flow_version *version)
{
    for (struct version_hop hop = {0};
         version != flow->wanted && flow_version_next_hop(version, &hop);) {
        struct tracked_node *ends[] = {tracking_node(rollout, hop.link >> 32),
                                       tracking_node(rollout, hop.next_node)};

        for (int i = 0; i < 2; i++)
            if (ends[i])
                ends[i]->old_versions = true;
    }
}

static uint32_t replicas(const struct flow_version *version)
{
    return version ? version->message->egress->replicas : 0;
}

static void consider(struct flow_version **widest, struct flow_version *version)
{
    if (replicas(version) > replicas(*widest))
        *widest = version;
}

/* The egress must be ready for every version whose packets may arrive. */
static void decide_egress(struct rollout *rollout, struct tracked_flow *flow)
{
    struct tracked_end *egress = &flow->egress;
    struct flow_version *widest = flow->wanted;

    consider(&widest, flow->ingress.has);
    consider(&widest, flow->ingress.sent);
    vec_each (leaving, &flow->leaving)
        consider(&widest, leaving->version);
    flow_version_set(&egress->next, tracking_node(rollout, egress->node) ? widest : NULL);
    if (egress->has && widest &&
        message_equal(egress->has->message->egress, widest->message->egress))
        flow_version_set(&egress->has, widest);
}

static void note_use(struct rollout *rollout, const struct tracked_flow *flow)
{
    const struct tracked_end *ends[] = {&flow->ingress, &flow->egress};

    keep_ports(rollout, flow, flow->ingress.has);
    keep_ports(rollout, flow, flow->ingress.sent);
    vec_each (leaving, &flow->leaving)
        keep_ports(rollout, flow, leaving->version);
    for (int i = 0; i < 2; i++) {
        struct tracked_node *node = tracking_node(rollout, ends[i]->node);

        if (node && (ends[i]->has != flow->wanted || ends[i]->sending))
            node->flows_left = true;
    }
}

static void wait_for(struct tracked_flow *flow, const struct tracked_node *node)
{
    if (node && tracking_is_held(node)) {
        flow->state = STAGE_HELD;
        flow->held_by = node->id;
    }
}

/* Whether the egress and every later node on the wanted routes can take the flow's packets. */
static bool way_is_ready(const struct rollout *rollout, struct tracked_flow *flow)
{
    const struct tracked_end *egress = &flow->egress;
    uint32_t needed = replicas(flow->wanted);
    bool ready =
        replicas(egress->has) >= needed && (!egress->sending || replicas(egress->sent) >= needed);

    if (!ready)
        wait_for(flow, tracking_node(rollout, egress->node));
    for (struct version_hop hop = {0}, now; flow_version_next_hop(flow->wanted, &hop);) {
        const struct tracked_node *node = tracking_node(rollout, hop.next_node);

        if (node && tracking_is_current(node))
            continue;
        /* After a restart nothing is known of a node, but it does carry the running version. */
        if (node && !node->has.message &&
            flow_version_covers(flow->ingress.has, flow->wanted, &hop, &now))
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
        if (!has_landed(leaving, now) && flow_version_may_overtake(flow->wanted, leaving->version))
            return;
    flow_version_set(&ingress->next, NULL);
    ingress->next = flow_version_step_towards(ingress->has, flow->wanted);
}

static void decide_ingress(struct rollout *rollout, struct tracked_flow *flow,
                           const struct old_load *old_load, ns_t now)
{
    struct tracked_end *ingress = &flow->ingress;
    const struct tracked_node *source = tracking_node(rollout, ingress->node);

    flow->state = STAGE_MOVING;
    flow->held_by = 0;
    flow->behind_slower = false;
    vec_each (leaving, &flow->leaving)
        flow->behind_slower |=
            !has_landed(leaving, now) && flow_version_is_faster(flow->wanted, leaving->version);
    /* A stored version may name a node that is gone. */
    if (!source)
        tracking_clear_end(ingress);
    if (!tracking_node(rollout, flow->egress.node))
        flow_version_set(&flow->egress.has, NULL);
    flow_version_set(&ingress->next, ingress->has);
    if (ingress->has == flow->wanted && !ingress->sending)
        return;
    wait_for(flow, source);
    if (!way_is_ready(rollout, flow))
        return;
    if (!old_load_forbids(old_load, ingress->has, flow->wanted))
        take_step(rollout, flow, now);
    else if (flow->state == STAGE_MOVING && !ingress->sending)
        flow->state = STAGE_BLOCKED;
}

/* Gives a state to the blocked flows that wait, directly or not, for flows in that state. */
static void spread(struct rollout *rollout, enum rollout_stage state, ns_t now)
{
    struct old_load old_load = {0};
    bool grew = true;

    vec_each (flow, &rollout->unsettled) {
        if ((*flow)->state == state)
            note_installed(&old_load, *flow);
        if (state == STAGE_MOVING)
            note_leaving(&old_load, *flow, now);
    }
    while (TAKE(grew, false))
        vec_each (at, &rollout->unsettled) {
            struct tracked_flow *flow = *at;

            if (flow->state != STAGE_BLOCKED ||
                !old_load_forbids(&old_load, flow->ingress.has, flow->wanted))
                continue;
            flow->state = state;
            grew |= note_installed(&old_load, flow) != 0;
        }
    old_load_free(&old_load);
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

static bool is_leaving_egress(const struct tracked_flow *flow)
{
    return flow->egress.next && !flow->wanted;
}

/*
 * Beside the flows that are being removed, the wanted ones may be more than a node has room for,
 * and its agent would refuse them all. New ones then wait. But an agent that is to get its whole
 * state has no packets of the old ones to deliver, so those go at once.
 */
static void ration_egress(struct rollout *rollout)
{
    bool any_leaving = false;

    vec_each (flow, &rollout->unsettled)
        any_leaving |= is_leaving_egress(*flow);
    if (!any_leaving)
        return;
    vec_each (node, &rollout->nodes)
        (*node)->ending = 0;
    vec_each (at, &rollout->flows) {
        const struct tracked_end *egress = &(*at)->egress;
        struct tracked_node *node = tracking_node(rollout, egress->node);

        if (node && ((*at)->unsettled ? egress->next : egress->has))
            node->ending++;
    }
    vec_each (at, &rollout->unsettled) {
        struct tracked_end *egress = &(*at)->egress;
        struct tracked_node *node = tracking_node(rollout, egress->node);

        if (!node || !node->max_flows || node->ending <= node->max_flows || !egress->next)
            continue;
        if (node->generation ? !egress->has && !egress->sending : is_leaving_egress(*at)) {
            flow_version_set(&egress->next, NULL);
            node->ending--;
        }
    }
}

void order_decide(struct rollout *rollout, ns_t now)
{
    struct old_load old_load = {0};
    bool blocked = false;

    vec_each (node, &rollout->nodes)
        (*node)->old_versions = (*node)->flows_left = false;
    vec_each (flow, &rollout->unsettled) {
        note_installed(&old_load, *flow);
        note_leaving(&old_load, *flow, now);
    }
    vec_each (flow, &rollout->unsettled) {
        decide_ingress(rollout, *flow, &old_load, now);
        decide_egress(rollout, *flow);
        note_use(rollout, *flow);
        blocked |= (*flow)->state == STAGE_BLOCKED;
    }
    old_load_free(&old_load);
    ration_egress(rollout);
    if (!blocked)
        return;
    spread(rollout, STAGE_HELD, now);
    spread(rollout, STAGE_MOVING, now);
    break_cycles(rollout);
}
