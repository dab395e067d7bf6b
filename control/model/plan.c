// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/plan.h"

#include <math.h>
#include <string.h>
#include <sys/param.h>

#include "glbf/limits.h"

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

uint32_t flow_packet_bytes(const struct flow *flow)
{
    /* A size that was converted from megabits may lie a rounding error above a whole number. */
    return (uint32_t)ceil(flow->packet - 1e-6);
}

uint32_t flow_wire_bytes(const struct flow *flow, uint32_t hops)
{
    return flow_packet_bytes(flow) + GLBF_FRAMING_BYTES + GLBF_ENCAP_BYTES(hops);
}

double flow_wire_rate(const struct flow *flow, uint32_t wire_bytes)
{
    return flow->rate * wire_bytes / flow->packet;
}

static ns_t flow_half_window(const struct flow *flow)
{
    return flow->deadline ? (flow->latency + 1) / 2 : flow->tolerance;
}

bool flow_window_is_narrow(const struct problem *problem, const struct flow *flow)
{
    return flow->from != flow->to &&
           flow_half_window(flow) < problem->nodes.at[flow->to].processing;
}

struct latency_range flow_latency_range(const struct problem *problem, const struct flow *flow)
{
    ns_t margin = MIN(problem->nodes.at[flow->to].processing, flow_half_window(flow));

    return (struct latency_range){.earliest = flow_earliest(flow),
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

double *plan_link_loads(const struct problem *problem, const struct plan *plan)
{
    double *loads = xcalloc(problem->links.count, sizeof(*loads));

    for (size_t i = 0; i < plan->flows.count; i++) {
        const struct placement *placement = &plan->flows.at[i];

        for (uint32_t r = 0; placement->admitted && r < placement->route_count; r++)
            for (uint32_t hop = 0; hop < placement->routes[r].hop_count; hop++)
                loads[placement->routes[r].hops[hop].link] +=
                    flow_wire_rate(&problem->flows.at[i], placement->routes[r].wire_bytes);
    }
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
