// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/egress_order.h"

#include <sys/param.h>

#include "control/controller/rollout/listeners.h"

/* What a flow's versions ask of one node. */
struct demands {
    uint32_t node, replicas;
    struct flow_version *newest;
    const Glbf__EgressFlow *oldest; /* of the versions whose packets are on their way */
};

/* Takes the versions in the order of their age. */
static void consider(struct demands *demands, struct flow_version *version, bool on_its_way)
{
    const Glbf__EgressFlow *egress = flow_version_egress(version, demands->node);

    if (!egress)
        return;
    demands->replicas = MAX(demands->replicas, egress->replicas);
    demands->newest = version;
    if (on_its_way && !demands->oldest)
        demands->oldest = egress;
}

/* The wanted listeners that are served already. If there is none, the old ones stay for now. */
static Glbf__EgressFlow *without_newcomers(const Glbf__EgressFlow *wanted,
                                           const Glbf__EgressFlow *oldest,
                                           const Glbf__EgressFlow *has, struct arena *arena)
{
    Glbf__EgressFlow *egress = listeners_start(wanted, arena);

    for (size_t i = 0; i < wanted->n_hosts; i++) {
        Glbf__HostDelivery *host = listeners_find_host(oldest, wanted->hosts[i]->port)
                                       ?: listeners_find_alike(has, wanted->hosts[i]);

        if (host)
            egress->hosts[egress->n_hosts++] = host;
    }
    if (!listeners_finish(egress, listeners_have_node(wanted) &&
                                      (listeners_have_node(oldest) || listeners_have_node(has)))) {
        egress->hosts = oldest->hosts;
        egress->n_hosts = oldest->n_hosts;
        egress->also_to_node = oldest->also_to_node;
    }
    return egress;
}

/* The caller gets a reference. */
static struct flow_version *meet(const struct demands *demands, const struct tracked_flow *flow,
                                 const struct tracked_end *end)
{
    AUTO_ARENA arena = {0};
    const Glbf__EgressFlow *newest = flow_version_egress(demands->newest, end->node);
    struct flow_version *version = NULL;

    if (!newest)
        return NULL;

    bool is_changing = demands->newest == flow->wanted && demands->oldest &&
                       demands->oldest != newest && demands->oldest->n_hosts + newest->n_hosts > 0;

    if (is_changing || demands->replicas > newest->replicas) {
        Glbf__EgressFlow *mixed =
            is_changing ? without_newcomers(newest, demands->oldest,
                                            flow_version_egress(end->has, end->node), &arena)
                        : arena_copy(&arena, newest, sizeof(*newest));

        mixed->replicas = demands->replicas;
        if (!message_equal(mixed, newest))
            return flow_version_of_egress(end->node, mixed);
    }
    flow_version_set(&version, demands->newest);
    return version;
}

void egress_order_decide(const struct rollout *rollout, struct tracked_flow *flow, ns_t now)
{
    vec_each (end, &flow->egresses) {
        struct demands demands = {end->node};

        /* A stored version may name a node that is gone. */
        if (!tracking_node(rollout, end->node)) {
            tracking_clear_end(end);
            continue;
        }
        vec_each (leaving, &flow->leaving)
            consider(&demands, leaving->version, !tracking_has_landed(leaving, now));
        consider(&demands, flow->ingress.has, true);
        consider(&demands, flow->ingress.sent, true);
        consider(&demands, flow->wanted, false);
        flow_version_set(&end->next, NULL);
        end->next = meet(&demands, flow, end);
        if (end->has && end->next && end->has != end->next &&
            message_equal(flow_version_egress(end->has, end->node),
                          flow_version_egress(end->next, end->node)))
            flow_version_set(&end->has, end->next);
    }
}

static bool can_take(const struct tracked_flow *flow, uint32_t node,
                     const struct flow_version *version)
{
    const Glbf__EgressFlow *has = flow_version_egress(version, node);
    const Glbf__EgressFlow *wanted = flow_version_egress(flow->wanted, node);

    if (!has || has->replicas < wanted->replicas)
        return false;
    /* The link of a host that is to go was not planned for a larger envelope. */
    return !flow->ingress.has || flow_version_envelope_within(flow->wanted, flow->ingress.has) ||
           listeners_within(has, wanted) || !listeners_overlap(has, wanted);
}

bool egress_order_is_ready(const struct tracked_flow *flow, const struct tracked_end *egress)
{
    return !flow_version_egress(flow->wanted, egress->node) ||
           (can_take(flow, egress->node, egress->has) &&
            (!egress->sending || can_take(flow, egress->node, egress->sent)));
}

bool egress_order_is_done(const struct tracked_flow *flow, const struct tracked_end *egress)
{
    const Glbf__EgressFlow *has = flow_version_egress(egress->has, egress->node);
    const Glbf__EgressFlow *wanted = flow_version_egress(flow->wanted, egress->node);

    return !wanted || (listeners_within(wanted, has) && listeners_within(has, wanted));
}

static bool is_leaving(const struct tracked_flow *flow, const struct tracked_end *egress)
{
    return egress->next && !flow_version_egress(flow->wanted, egress->node);
}

static void count_ending(struct rollout *rollout)
{
    vec_each (node, &rollout->nodes)
        (*node)->ending = 0;
    vec_each (flow, &rollout->flows)
        vec_each (egress, &(*flow)->egresses) {
            struct tracked_node *node = tracking_node(rollout, egress->node);

            if (node && ((*flow)->unsettled ? egress->next : egress->has))
                node->ending++;
        }
}

/*
 * Beside the flows that are being removed, the wanted ones may be more than a node has room for,
 * and its agent would refuse them all. New ones then wait. But an agent that is to get its whole
 * state has no packets of the old ones to deliver, so those go at once.
 */
void egress_order_ration(struct rollout *rollout)
{
    bool any_leaving = false;

    vec_each (flow, &rollout->unsettled)
        vec_each (egress, &(*flow)->egresses)
            any_leaving |= is_leaving(*flow, egress);
    if (!any_leaving)
        return;
    count_ending(rollout);
    vec_each (flow, &rollout->unsettled)
        vec_each (egress, &(*flow)->egresses) {
            struct tracked_node *node = tracking_node(rollout, egress->node);

            if (!node || !node->max_flows || node->ending <= node->max_flows || !egress->next)
                continue;
            if (node->generation ? !egress->has && !egress->sending : is_leaving(*flow, egress)) {
                flow_version_set(&egress->next, NULL);
                node->ending--;
            }
        }
}
