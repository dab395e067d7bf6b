// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/plan.h"

#include <string.h>
#include <sys/param.h>

#include "glbf/limits.h"
#include "lib/text/units.h"

static const char *const refusal_names[] = {
    [REFUSAL_NONE] = "none",
    [REFUSAL_UNREACHABLE] = "unreachable",
    [REFUSAL_LATENCY] = "latency",
    [REFUSAL_BANDWIDTH] = "bandwidth",
    [REFUSAL_RELIABILITY] = "reliability",
    [REFUSAL_PROTECTION] = "protection",
    [REFUSAL_ANTI_AFFINITY] = "anti-affinity",
    [REFUSAL_UNSUPPORTED] = "unsupported",
    [REFUSAL_MEMORY] = "memory",
    [REFUSAL_POLICY] = "policy",
};

const char *refusal_name(enum refusal reason)
{
    return refusal_names[reason];
}

enum refusal refusal_from_name(const char *name)
{
    for (size_t i = 0; i < ARRAY_SIZE(refusal_names); i++)
        if (strcmp(name, refusal_names[i]) == 0)
            return i;
    return REFUSAL_NONE;
}

uint32_t flow_wire_bytes(const struct flow *flow, uint32_t hops)
{
    if (flow_is_tree(flow))
        return flow_tree_bytes(flow, 0);
    return flow_carried_bytes(flow) + GLBF_FRAMING_BYTES + GLBF_ENCAP_BYTES(hops);
}

double flow_wire_rate(const struct flow *flow, uint32_t wire_bytes)
{
    return flow->rate * wire_bytes / flow->packet;
}

static ns_t flow_half_window(const struct flow *flow)
{
    if (flow->least_latency)
        return flow->tolerance ?: UNITS_MAX_TIME;
    return flow->deadline || flow->deliver_early ? (flow_latest(flow) + 1) / 2 : flow->tolerance;
}

const struct node *flow_slowest_last_node(const struct problem *problem, const struct flow *flow)
{
    const struct node *slowest = &problem->nodes.at[problem_agent_node(problem, flow->to)];

    vec_each (listener, &flow->listeners) {
        const struct node *node = &problem->nodes.at[problem_agent_node(problem, *listener)];

        if (node->processing > slowest->processing)
            slowest = node;
    }
    return slowest;
}

bool flow_window_is_narrow(const struct problem *problem, const struct flow *flow)
{
    return flow->from != flow->to &&
           flow_half_window(flow) < flow_slowest_last_node(problem, flow)->processing;
}

ns_t flow_last_margin(const struct problem *problem, const struct flow *flow, uint32_t listener)
{
    return MIN(problem->nodes.at[problem_agent_node(problem, listener)].processing,
               flow_half_window(flow));
}

struct latency_range flow_latency_range(const struct problem *problem, const struct flow *flow)
{
    ns_t margin = MIN(flow_slowest_last_node(problem, flow)->processing, flow_half_window(flow));
    ns_t earliest = flow->deliver_early ? 0 : flow_earliest(flow);

    if (flow->least_latency)
        return (struct latency_range){.latest = UNITS_MAX_TIME};
    return (struct latency_range){.earliest =
                                      earliest ? earliest + flow_most_host_gain(problem, flow) : 0,
                                  .aim = flow->deadline ? 0 : flow->latency,
                                  .latest = flow_latest(flow) - margin};
}

static void drop_labels(const struct alternative *alternative, struct flow *flow)
{
    name_list *lists[] = {&flow->require, &flow->require_nodes, &flow->exclude};

    for (size_t i = 0, number = 0; i < ARRAY_SIZE(lists); i++) {
        size_t kept = 0;

        vec_each (label, lists[i]) {
            if (alternative_drops(alternative, number++))
                free(*label);
            else
                lists[i]->at[kept++] = *label;
        }
        lists[i]->count = kept;
    }
}

void alternative_apply(const struct alternative *alternative, struct flow *flow)
{
    if (alternative->changes & CHANGE_LABELS)
        drop_labels(alternative, flow);
    if (alternative->changes & CHANGE_MAX_DOMAINS)
        flow->max_domains = alternative->max_domains;
    if (alternative->changes & CHANGE_LATENCY)
        flow->latency = alternative->latency;
    if (alternative->changes & CHANGE_TOLERANCE)
        flow->tolerance = alternative->tolerance;
    if (alternative->changes & CHANGE_RATE)
        flow->rate = alternative->rate;
    if (alternative->changes & CHANGE_BURST)
        flow->burst = alternative->burst;
    if (alternative->changes & CHANGE_REPLICAS)
        flow->replicas = alternative->replicas;
    if (alternative->changes & CHANGE_RELIABILITY)
        flow->reliability = alternative->reliability;
    if (alternative->changes & CHANGE_AVOID) {
        vec_each (id, &flow->avoid)
            free(*id);
        vec_free(&flow->avoid);
    }
}

uint64_t route_copy_key(const struct problem *problem, const struct route *route, uint32_t hop)
{
    uint32_t link = route->hops[hop].link;
    bool shared = link_has_host(problem, &problem->links.at[link]);

    return index_pair(shared ? 0 : route->replica, link);
}

/* Routes of one tree have their first link in common, and replicas that of a host. */
static bool may_share_links(const struct placement *placement)
{
    const struct route *end = placement->routes + placement->route_count;

    if (placement->route_count > GLBF_MAX_REPLICAS)
        return true;
    for (const struct route *a = placement->routes; a < end; a++)
        for (const struct route *b = a + 1; a->hop_count > 0 && b < end; b++)
            if (b->hop_count > 0 &&
                (a->hops[0].link == b->hops[0].link ||
                 a->hops[a->hop_count - 1].link == b->hops[b->hop_count - 1].link))
                return true;
    return false;
}

void placement_link_uses(const struct problem *problem, const struct placement *placement,
                         link_use_list *out)
{
    CLEANUP(index_free) struct index seen = {0};
    bool shared = may_share_links(placement);

    out->count = 0;
    for (uint32_t i = 0; i < placement->route_count; i++) {
        const struct route *route = &placement->routes[i];

        for (uint32_t hop = 0; hop < route->hop_count; hop++) {
            uint32_t at = shared ? index_get(&seen, route_copy_key(problem, route, hop)) : NO_INDEX;

            if (at >= out->count) {
                if (shared)
                    index_put(&seen, route_copy_key(problem, route, hop), out->count);
                vec_push(out, (struct link_use){route, hop});
            } else if (route->hops[hop].dwell < out->at[at].route->hops[out->at[at].hop].dwell) {
                out->at[at] = (struct link_use){route, hop};
            }
        }
    }
}

double *plan_link_loads(const struct problem *problem, const struct plan *plan)
{
    double *loads = xcalloc(problem->links.count, sizeof(*loads));
    link_use_list uses = {0};

    for (size_t i = 0; i < plan->flows.count; i++) {
        if (!plan->flows.at[i].admitted)
            continue;
        placement_link_uses(problem, &plan->flows.at[i], &uses);
        vec_each (use, &uses)
            loads[use->route->hops[use->hop].link] +=
                flow_wire_rate(&problem->flows.at[i], route_hop_bytes(use->route, use->hop));
    }
    vec_free(&uses);
    return loads;
}

static void *copy_array(const void *items, size_t count, size_t size)
{
    return count ? xmemdup(items, count * size) : NULL;
}

struct placement placement_copy(const struct placement *placement)
{
    struct placement copy = *placement;

    copy.routes = copy_array(copy.routes, copy.route_count, sizeof(*copy.routes));
    for (uint32_t i = 0; i < copy.route_count; i++) {
        struct route *route = &copy.routes[i];

        route->hops = xmemdup(route->hops, route->hop_count * sizeof(*route->hops));
    }
    copy.detail = xstrdup(copy.detail);
    copy.binding_flow = xstrdup(copy.binding_flow);
    copy.alternatives =
        copy_array(copy.alternatives, copy.alternative_count, sizeof(*copy.alternatives));
    return copy;
}

void placement_free(struct placement *placement)
{
    for (uint32_t i = 0; i < placement->route_count; i++)
        free(placement->routes[i].hops);
    free(placement->routes);
    free(placement->detail);
    free(placement->binding_flow);
    free(placement->alternatives);
    *placement = (struct placement){0};
}

void plan_free(struct plan *plan)
{
    vec_each (placement, &plan->flows)
        placement_free(placement);
    vec_free(&plan->flows);
    *plan = (struct plan){0};
}
