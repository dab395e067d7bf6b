// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/plan_json.h"

#include <math.h>

#include "control/formats/emit_json_yaml.h"
#include "control/formats/plan_usage_write.h"
#include "control/model/memory_needs.h"
#include "control/model/window.h"
#include "lib/text/text.h"

static const char *node_name(const struct problem *problem, uint32_t node)
{
    return problem->nodes.at[node].name;
}

enum hop_fact {
    HOP_DWELL,
    HOP_PRIORITY,
    HOP_DELAY,
    HOP_QUEUE_BOUND,
    HOP_PARALLEL,
    HOP_WIRE_BYTES
};

static void emit_hops(struct emitter *out, const char *key, const struct problem *problem,
                      const struct route *route, enum hop_fact fact)
{
    emit_list(out, key, ON_ONE_LINE);
    for (uint32_t i = 0; i < route->hop_count; i++) {
        const struct hop *hop = &route->hops[i];
        const struct link *link = &problem->links.at[hop->link];

        emit_integer(out, NULL,
                     (int64_t[]){hop->dwell, hop->priority, link->delay, hop->queue_bound,
                                 link->parallel, route_hop_bytes(route, i)}[fact]);
    }
    emit_close(out);
}

static void emit_route(struct emitter *out, const struct problem *problem, enum calculus calculus,
                       const struct flow *flow, const struct route *route)
{
    bool parallel = false, sizes_differ = false;

    emit_map(out, NULL, ON_ONE_LINE);
    emit_list(out, "path", ON_ONE_LINE);
    emit_text(out, NULL, node_name(problem, flow->from));
    for (uint32_t i = 0; i < route->hop_count; i++) {
        const struct link *link = &problem->links.at[route->hops[i].link];

        emit_text(out, NULL, node_name(problem, link->to));
        parallel |= link->parallel;
        sizes_differ |= route_hop_bytes(route, i) != route->wire_bytes;
    }
    emit_close(out);
    if (parallel)
        emit_hops(out, "parallel", problem, route, HOP_PARALLEL);
    if (flow_is_tree(flow))
        emit_integer(out, "replica", route->replica);
    emit_number(out, "reliability", route->reliability);
    emit_integer(out, "wire_bytes", route->wire_bytes);
    if (sizes_differ)
        emit_hops(out, "hop_wire_bytes", problem, route, HOP_WIRE_BYTES);
    emit_hops(out, "dwell_ns", problem, route, HOP_DWELL);
    emit_hops(out, "priority", problem, route, HOP_PRIORITY);
    emit_hops(out, "delay_ns", problem, route, HOP_DELAY);
    emit_hops(out, "queue_bound_ns", problem, route, HOP_QUEUE_BOUND);
    emit_domain_shares(out, problem, flow, route, 1);
    if (calculus == CALCULUS_PAPER) {
        emit_number(out, "min_budget_ms", route->min_budget_ms);
        emit_number(out, "max_budget_ms", route->max_budget_ms);
        emit_number(out, "hop_delay_ms", route->hop_delay_ms);
    }
    emit_close(out);
}

static void emit_link_ends(struct emitter *out, const struct problem *problem,
                           const struct link *link)
{
    emit_text(out, "from", node_name(problem, link->from));
    emit_text(out, "to", node_name(problem, link->to));
    if (link->parallel)
        emit_integer(out, "parallel", link->parallel);
}

static void emit_alternative(struct emitter *out, const struct flow *flow,
                             const struct alternative *alternative)
{
    emit_map(out, NULL, ON_ONE_LINE);
    if (alternative->changes & CHANGE_LATENCY)
        emit_integer(out, flow->deadline ? "deadline_ns" : "latency_ns", alternative->latency);
    if (alternative->changes & CHANGE_TOLERANCE)
        emit_integer(out, "tolerance_ns", alternative->tolerance);
    if (alternative->changes & CHANGE_RATE)
        emit_number(out, "rate_bps", alternative->rate);
    if (alternative->changes & CHANGE_BURST)
        emit_integer(out, "burst", alternative->burst);
    if (alternative->changes & CHANGE_REPLICAS)
        emit_integer(out, "replicas", alternative->replicas);
    if (alternative->changes & CHANGE_RELIABILITY)
        emit_number(out, "reliability", alternative->reliability);
    emit_policy_changes(out, flow, alternative);
    if (alternative->changes & CHANGE_AVOID) {
        emit_list(out, "avoid", ON_ONE_LINE);
        emit_close(out);
    }
    emit_close(out);
}

static void emit_refusal(struct emitter *out, const struct problem *problem,
                         const struct flow *flow, const struct placement *placement)
{
    emit_text(out, "reason", refusal_name(placement->reason));
    emit_text(out, "detail", placement->detail ?: "");
    if (placement->has_binding_link) {
        emit_map(out, "link", ON_ONE_LINE);
        emit_link_ends(out, problem, &problem->links.at[placement->binding_link]);
        emit_close(out);
    }
    if (placement->binding_flow)
        emit_text(out, "flow", placement->binding_flow);
    emit_list(out, "alternatives", ON_ONE_LINE);
    for (uint32_t i = 0; i < placement->alternative_count; i++)
        emit_alternative(out, flow, &placement->alternatives[i]);
    emit_close(out);
}

static void emit_request(struct emitter *out, const struct problem *problem,
                         const struct flow *flow, const struct placement *placement)
{
    struct window window = flow_window(problem, flow, placement);

    emit_ends(out, problem, flow);
    if (flow->partner)
        emit_text(out, "partner", flow->partner);
    emit_number(out, "packet_bytes", flow->packet);
    emit_integer(out, "burst", flow->burst);
    emit_number(out, "rate_bps", flow->rate);
    emit_map(out, "window_ns", ON_ONE_LINE);
    emit_integer(out, "min", window.earliest);
    emit_integer(out, "max", window.latest);
    emit_close(out);
    if (flow->least_latency)
        emit_text(out, "latency", "min");
    if (flow->deliver_early)
        emit_text(out, "deliver", "early");
    emit_names(out, "require", &flow->require);
    emit_names(out, "require_nodes", &flow->require_nodes);
    emit_names(out, "exclude", &flow->exclude);
    if (flow->max_domains)
        emit_integer(out, "max_domains", flow->max_domains);
}

static void emit_flow(struct emitter *out, const struct problem *problem, enum calculus calculus,
                      const struct flow *flow, const struct placement *placement)
{
    emit_map(out, NULL, ON_ONE_LINE);
    emit_text(out, "id", flow->id);
    emit_bool(out, "admitted", placement->admitted);
    if (placement->admitted) {
        emit_integer(out, "latency_ns", placement->latency);
        emit_number(out, "reliability", placement->reliability);
        emit_list(out, "routes", ON_ONE_LINE);
        for (uint32_t i = 0; i < placement->route_count; i++)
            emit_route(out, problem, calculus, flow, &placement->routes[i]);
        emit_close(out);
        emit_domain_shares(out, problem, flow, placement->routes, placement->route_count);
    } else {
        emit_refusal(out, problem, flow, placement);
    }
    emit_request(out, problem, flow, placement);
    emit_close(out);
}

static void emit_link(struct emitter *out, const struct problem *problem, const struct link *link,
                      double load)
{
    emit_map(out, NULL, ON_ONE_LINE);
    emit_link_ends(out, problem, link);
    emit_integer(out, "delay_ns", link->delay);
    emit_number(out, "rate_bps", link->rate);
    if (link->best_effort > 0)
        emit_number(out, "best_effort_bps", link->best_effort);
    if (link->best_effort_frame)
        emit_integer(out, "best_effort_frame_bytes", link->best_effort_frame);
    emit_number(out, "load_bps", round(load));
    emit_names(out, "labels", &link->labels);
    emit_names(out, "risks", &link->risks);
    if (link->has_cost)
        emit_number(out, "cost", link->cost);
    if (link->power > 0)
        emit_number(out, "power_w", link->power);
    emit_close(out);
}

static void emit_host(struct emitter *out, const struct problem *problem, const struct node *host)
{
    emit_map(out, NULL, ON_ONE_LINE);
    emit_text(out, "name", host->name);
    emit_integer(out, "processing_ns", 0);
    emit_bool(out, "host", true);
    emit_text(out, "at", node_name(problem, host->at));
    emit_close(out);
}

static void emit_node(struct emitter *out, const struct node *node, const struct hold_need *need)
{
    emit_map(out, NULL, ON_ONE_LINE);
    emit_text(out, "name", node->name);
    emit_integer(out, "processing_ns", node->processing);
    if (need) {
        emit_integer(out, "hold_need_bytes", (int64_t)need->bytes);
        emit_integer(out, "edt_hold_need_bytes", (int64_t)need->edt_bytes);
    }
    if (!isinf(node_hold_limit(node)))
        emit_integer(out, "hold_memory_bytes", (int64_t)node_hold_limit(node));
    emit_names(out, "labels", &node->labels);
    emit_names(out, "risks", &node->risks);
    if (node->domain)
        emit_text(out, "domain", node->domain);
    if (node->power > 0)
        emit_number(out, "power_w", node->power);
    emit_close(out);
}

static void emit_network(struct emitter *out, const struct problem *problem,
                         const struct plan *plan)
{
    AUTO_FREE double *loads = plan_link_loads(problem, plan);
    AUTO_FREE struct hold_need *needs =
        plan->calculus == CALCULUS_WIRE ? plan_hold_needs(problem, plan) : NULL;

    emit_list(out, "nodes", ON_LINES);
    for (size_t i = 0; i < problem->nodes.count; i++) {
        if (problem->nodes.at[i].is_host)
            emit_host(out, problem, &problem->nodes.at[i]);
        else
            emit_node(out, &problem->nodes.at[i], needs ? &needs[i] : NULL);
    }
    emit_close(out);
    emit_list(out, "links", ON_LINES);
    for (size_t i = 0; i < problem->links.count; i++)
        if (loads[i] > 0 || problem->links.count <= PLAN_JSON_ALL_LINKS)
            emit_link(out, problem, &problem->links.at[i], loads[i]);
    emit_close(out);
}

struct network_size network_size(const struct problem *problem)
{
    size_t hosts = 0;

    vec_each (node, &problem->nodes)
        hosts += node->is_host;
    return (struct network_size){problem->nodes.count - hosts, problem->links.count - 2 * hosts,
                                 hosts};
}

static void emit_size(struct emitter *out, struct network_size size)
{
    emit_map(out, "network", ON_ONE_LINE);
    emit_integer(out, "nodes", (int64_t)size.nodes);
    emit_integer(out, "links", (int64_t)size.links);
    if (size.hosts)
        emit_integer(out, "hosts", (int64_t)size.hosts);
    emit_close(out);
}

static void emit_plan(struct emitter *out, const struct problem *problem, const struct plan *plan)
{
    emit_map(out, NULL, ON_LINES);
    emit_integer(out, "format", PLAN_JSON_FORMAT);
    emit_text(out, "calculus", words_at(CALCULUS_WORDS, plan->calculus).text);
    if (plan->ignore) {
        emit_list(out, "ignore", ON_ONE_LINE);
        for (int bit = 0; plan->ignore >> bit; bit++)
            if (plan->ignore >> bit & 1)
                emit_text(out, NULL, words_at(IGNORE_WORDS, bit).text);
        emit_close(out);
    }
    if (plan->gave_up)
        emit_bool(out, "gave_up", true);
    emit_size(out, network_size(problem));
    emit_usage(out, problem, plan);
    emit_list(out, "flows", ON_LINES);
    for (size_t i = 0; i < plan->flows.count; i++)
        emit_flow(out, problem, plan->calculus, &problem->flows.at[i], &plan->flows.at[i]);
    emit_close(out);
    emit_network(out, problem, plan);
    emit_close(out);
}

void plan_json_write(const struct problem *problem, const struct plan *plan, FILE *out)
{
    emit_plan(&(struct emitter){EMIT_JSON, out}, problem, plan);
}

/* What an emit_ function writes, as Jansson's objects. */
#define AS_OBJECTS(emit, ...)                                                                      \
    ({                                                                                             \
        struct emitter out = {EMIT_OBJECTS};                                                       \
        emit(&out, __VA_ARGS__);                                                                   \
        out.root;                                                                                  \
    })

json_t *plan_json(const struct problem *problem, const struct plan *plan)
{
    return AS_OBJECTS(emit_plan, problem, plan);
}

json_t *plan_json_flow(const struct problem *problem, enum calculus calculus,
                       const struct flow *flow, const struct placement *placement)
{
    return AS_OBJECTS(emit_flow, problem, calculus, flow, placement);
}

json_t *plan_json_link(const struct problem *problem, const struct link *link, double load)
{
    return AS_OBJECTS(emit_link, problem, link, load);
}

json_t *match_json(const struct match *match)
{
    return AS_OBJECTS(emit_match, NULL, match);
}

static void emit_object(struct emitter *out, const char *key, json_t *value)
{
    bool records = out->open.count == 1 && json_is_object(json_array_get(value, 0));
    enum emit_layout layout = !out->open.count || records ? ON_LINES : ON_ONE_LINE;
    const char *name;
    json_t *member;

    if (json_is_object(value)) {
        emit_map(out, key, layout);
        json_object_foreach (value, name, member)
            emit_object(out, name, member);
        emit_close(out);
    } else if (json_is_array(value)) {
        emit_list(out, key, layout);
        for (size_t i = 0; i < json_array_size(value); i++)
            emit_object(out, NULL, json_array_get(value, i));
        emit_close(out);
    } else if (json_is_integer(value)) {
        emit_integer(out, key, json_integer_value(value));
    } else if (json_is_real(value)) {
        emit_number(out, key, json_real_value(value));
    } else if (json_is_boolean(value)) {
        emit_bool(out, key, json_is_true(value));
    } else {
        emit_text(out, key, json_string_value(value));
    }
}

void json_print(const json_t *object, FILE *out)
{
    /* Jansson's iterators take no constant object. */
    emit_object(&(struct emitter){EMIT_JSON, out}, NULL, (json_t *)object);
}
