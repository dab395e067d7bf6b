// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/compile.h"

#include <math.h>
#include <string.h>
#include <sys/param.h>

#include "control/controller/rollout/listeners.h"
#include "control/controller/state/node_info.h"
#include "control/model/routes.h"
#include "control/model/window.h"

#define PS_PER_S 1e12
/* The part of a node's processing time by which its shapers may run ahead. */
#define SLACK_DIVISOR 4

static uint64_t whole_number(double value)
{
    return (uint64_t)fmin(fmax(round(value), 1), 0x1p63);
}

static void compile_peer_mac(const struct deployment *wanted, const struct node_port *port,
                             Glbf__Port *message)
{
    static const uint8_t unknown[ETH_ALEN];
    const struct link *link = &wanted->problem.links.at[port->out_link];
    struct mac *host = &wanted->problem.nodes.at[link->to].mac;
    uint8_t *peer_mac = port->host ? host->bytes : wanted->wires.at[port->out_link].peer_mac;

    if (link->wiring->via.family)
        message->via =
            (ProtobufCBinaryData){prefix_size(&link->wiring->via), link->wiring->via.bytes};
    else if (memcmp(peer_mac, unknown, ETH_ALEN) != 0)
        message->peer_mac = (ProtobufCBinaryData){ETH_ALEN, peer_mac};
}

static Glbf__Port *compile_port(const struct deployment *wanted, const struct node_port *port,
                                bool is_old, struct arena *arena)
{
    Glbf__Port *message = MESSAGE_NEW(arena, glbf__port);

    message->number = port->number;
    message->interface = (char *)port->interface;
    if (port->out_link == NO_INDEX)
        return message;

    const struct link *link = &wanted->problem.links.at[port->out_link];

    message->rate_bps = whole_number(link->rate);
    if (link->wiring->line_rate > link->rate)
        message->line_rate_bps = whole_number(link->wiring->line_rate);
    message->slack_ns =
        MIN(wanted->problem.nodes.at[link->from].processing / SLACK_DIVISOR, UINT32_MAX);
    compile_peer_mac(wanted, port, message);
    if (is_old)
        return message;
    message->host = port->host;
    message->peer_node = port->host ? 0 : wanted->node_ids.at[link->to];
    message->best_effort_frame = link_best_effort_frame(link);
    return message;
}

Glbf__Node *compile_node(const struct state *state, uint32_t node, const Glbf__NodeInfo *info,
                         struct arena *arena)
{
    const name_list *edges = &state->wanted.problem.nodes.at[node].edges;
    size_t ports = state->ports.first.at[node + 1] - state->ports.first.at[node];
    bool is_old = info && !info->carries_trees;
    Glbf__Node *message = MESSAGE_NEW(arena, glbf__node);

    message->id = state->wanted.node_ids.at[node];
    message->no_damper = state->wanted.no_damper;
    message->ports = arena_array(arena, ports, sizeof(*message->ports));
    message->edges = arena_array(arena, edges->count, sizeof(*message->edges));
    ports_each (port, &state->ports, node)
        if (!port->missing && !(port->host && is_old))
            message->ports[message->n_ports++] = compile_port(&state->wanted, port, is_old, arena);
    vec_each (edge, edges)
        if (!info || node_info_interface(info, *edge))
            message->edges[message->n_edges++] = *edge;
    return message;
}

static Glbf__Prefix *compile_prefix(const struct prefix *prefix, struct arena *arena)
{
    if (!prefix->family)
        return NULL;

    Glbf__Prefix *message = MESSAGE_NEW(arena, glbf__prefix);
    struct prefix network = prefix_network(prefix);

    message->address.len = prefix_size(prefix);
    message->address.data = arena_copy(arena, network.bytes, message->address.len);
    message->length = prefix->length;
    return message;
}

static ProtobufCBinaryData compile_mac(const struct mac *mac, struct arena *arena)
{
    return mac->given ? (ProtobufCBinaryData){ETH_ALEN, arena_copy(arena, mac->bytes, ETH_ALEN)}
                      : (ProtobufCBinaryData){0};
}

static Glbf__EthernetMatch *compile_ethernet(const struct ethernet_match *match,
                                             struct arena *arena)
{
    Glbf__EthernetMatch *message = MESSAGE_NEW(arena, glbf__ethernet_match);

    message->ethertype = match->ethertype;
    message->src_mac = compile_mac(&match->src, arena);
    message->dst_mac = compile_mac(&match->dst, arena);
    message->has_vlan = match->has_vlan;
    message->vlan = match->vlan;
    message->has_pcp = match->has_pcp;
    message->pcp = match->pcp;
    return message;
}

static Glbf__Match *compile_match(const struct problem *problem, const struct flow *flow,
                                  struct arena *arena)
{
    const struct match *match = &flow->match;
    Glbf__Match *message = MESSAGE_NEW(arena, glbf__match);

    if (match_is_ethernet(match)) {
        message->ethernet = compile_ethernet(&match->ethernet, arena);
        return message;
    }
    if (!matches_take_any_source(problem, flow))
        message->src = compile_prefix(&match->src, arena);
    message->dst = compile_prefix(&match->dst, arena);
    message->protocol = match->protocol;
    message->src_port = match->src_port;
    message->dst_port = match->dst_port;
    message->last_src_port = match->last_src_port;
    message->last_dst_port = match->last_dst_port;
    message->has_dscp = match->has_dscp;
    message->dscp = match->dscp;
    return message;
}

/* The agents' numbers for a tree's replicas. Excess takes replica 0, so that one reaches most. */
struct replica_numbers {
    uint8_t of[GLBF_MAX_REPLICAS];
    uint32_t count;
};

/* A flow on its way to becoming a version. */
struct compilation {
    const struct deployment *deployment;
    const struct flow *flow;
    const struct placement *placement;
    struct replica_numbers numbers;
    Glbf__Control__Form *version;
    struct arena *arena;
};

static const struct link *link_of(const struct compilation *job, const struct hop *hop)
{
    return &job->deployment->problem.links.at[hop->link];
}

/* To the agents, a route runs from the source's node to the listener's. */
static Glbf__Route *compile_route(const struct compilation *job, const struct route *route)
{
    const struct deployment *deployment = job->deployment;
    const struct problem *problem = &deployment->problem;
    Glbf__Route *out = MESSAGE_NEW(job->arena, glbf__route);
    ns_t rest = job->placement->latency;
    bool ends_at_host = false;

    out->hops = arena_array(job->arena, route->hop_count, sizeof(*out->hops));
    for (uint32_t i = 0; i < route->hop_count; i++) {
        const struct hop *hop = &route->hops[i];
        const struct link *link = link_of(job, hop);

        ends_at_host = problem->nodes.at[link->to].is_host;
        if (problem->nodes.at[link->from].is_host)
            rest -= link->delay + flow_host_time(job->flow, link);
        if (link_has_host(problem, link))
            continue;

        Glbf__Hop *message = out->hops[out->n_hops++] = MESSAGE_NEW(job->arena, glbf__hop);

        message->port = deployment->wires.at[hop->link].port;
        message->priority = hop->priority;
        message->dwell_ns = hop->dwell;
        message->next_node = deployment->node_ids.at[link->to];
        rest -= link->delay + hop->dwell;
    }
    if (ends_at_host || out->n_hops == 0)
        out->final_ns = MIN(MAX(rest, out->n_hops == 0), GLBF_MAX_DWELL_NS);
    if (flow_is_tree(job->flow) && out->n_hops > 0)
        out->replica = job->numbers.of[route->replica];
    return out;
}

static uint32_t last_node(const Glbf__Route *route)
{
    return route->n_hops ? route->hops[route->n_hops - 1]->next_node : 0;
}

/* The listeners of one node share a route. Theirs differ only in when the last dwell ends. */
static void add_route(Glbf__IngressFlow *ingress, Glbf__Route *route)
{
    for (size_t i = 0; (ingress->tree || route->n_hops == 0) && i < ingress->n_routes; i++) {
        Glbf__Route **other = &ingress->routes[i];

        if ((*other)->replica == route->replica && last_node(*other) == last_node(route)) {
            *other = route->final_ns > (*other)->final_ns ? route : *other;
            return;
        }
    }
    ingress->routes[ingress->n_routes++] = route;
}

/* 0 stands for the default. */
static uint32_t least_best_effort_frame(const struct compilation *job)
{
    const struct problem *problem = &job->deployment->problem;
    uint32_t least = UINT32_MAX;

    for (uint32_t r = 0; r < job->placement->route_count; r++) {
        const struct route *route = &job->placement->routes[r];

        for (const struct hop *hop = route->hops; hop < route->hops + route->hop_count; hop++)
            if (!problem->nodes.at[link_of(job, hop)->from].is_host)
                least = MIN(least, link_best_effort_frame(link_of(job, hop)));
    }
    return least == UINT32_MAX || least == GLBF_DEFAULT_BEST_EFFORT_FRAME ? 0 : least;
}

static Glbf__IngressFlow *compile_ingress(const struct compilation *job, uint32_t id)
{
    static const Glbf__Excess excess[] = {[EXCESS_SHAPE] = GLBF__EXCESS__EXCESS_SHAPE,
                                          [EXCESS_DROP] = GLBF__EXCESS__EXCESS_DROP,
                                          [EXCESS_DOWNGRADE] = GLBF__EXCESS__EXCESS_DOWNGRADE};
    const struct deployment *deployment = job->deployment;
    const struct flow *flow = job->flow;
    const struct placement *placement = job->placement;
    Glbf__IngressFlow *message = MESSAGE_NEW(job->arena, glbf__ingress_flow);

    message->id = id;
    message->match = compile_match(&deployment->problem, flow, job->arena);
    if (deployment->problem.nodes.at[flow->from].is_host)
        message->match->host_port =
            deployment->wires.at[placement->routes[0].hops[0].link].peer_port;
    message->packet_bytes = flow_carried_bytes(flow);
    message->burst = flow->burst;
    message->period_ps = whole_number(8 * flow->packet / flow->rate * PS_PER_S);
    message->excess = excess[flow->excess];
    message->late = flow->late == LATE_DROP ? GLBF__LATE__LATE_DROP : GLBF__LATE__LATE_DOWNGRADE;
    message->tree = flow_is_tree(flow);
    message->deliver_early = flow->deliver_early;
    message->best_effort_frame = least_best_effort_frame(job);
    message->routes = arena_array(job->arena, placement->route_count, sizeof(*message->routes));
    for (uint32_t i = 0; i < placement->route_count; i++)
        add_route(message, compile_route(job, &placement->routes[i]));
    return message;
}

static Glbf__EgressFlow *find_egress(const struct compilation *job, uint32_t node)
{
    Glbf__Control__Form *version = job->version;

    for (size_t i = 0; i < version->n_egresses; i++)
        if (version->egresses[i]->node == node)
            return version->egresses[i]->flow;

    Glbf__Control__Egress *egress = MESSAGE_NEW(job->arena, glbf__control__egress);
    Glbf__EgressFlow *message = egress->flow = MESSAGE_NEW(job->arena, glbf__egress_flow);
    const Glbf__IngressFlow *ingress = version->ingress;
    ns_t window_end = flow_window(&job->deployment->problem, job->flow, job->placement).latest;

    egress->node = node;
    message->id = ingress->id;
    message->replicas = ingress->tree ? job->numbers.count : ingress->n_routes;
    message->margin_ns = MAX(window_end - job->placement->latency, 0);
    if (matches_kind(&job->flow->match) == MATCH_UNICAST)
        message->dst = ingress->match->dst;
    else
        message->match = compile_match(&job->deployment->problem, job->flow, job->arena);
    version->egresses[version->n_egresses++] = egress;
    return message;
}

static void add_listener(const struct compilation *job, const struct route *route)
{
    const struct deployment *deployment = job->deployment;
    const struct hop *hop = &route->hops[route->hop_count - 1];
    uint32_t listener = link_of(job, hop)->to, port = deployment->wires.at[hop->link].port;
    Glbf__EgressFlow *egress = find_egress(job, deployment->node_ids.at[listener]);

    if (!deployment->problem.nodes.at[listener].is_host) {
        egress->also_to_node = true;
        return;
    }
    if (listeners_find_host(egress, port))
        return;

    Glbf__HostDelivery *host = MESSAGE_NEW(job->arena, glbf__host_delivery);

    host->port = port;
    host->priority = hop->priority;
    host->lead_ns =
        MIN(flow_host_lead(&deployment->problem, job->flow, listener), GLBF_MAX_DWELL_NS);
    if (!egress->hosts)
        egress->hosts =
            arena_array(job->arena, flow_listener_count(job->flow), sizeof(*egress->hosts));
    egress->hosts[egress->n_hosts++] = host;
}

static struct replica_numbers number_replicas(const struct placement *placement)
{
    struct replica_numbers numbers = {0};
    uint32_t reached[GLBF_MAX_REPLICAS] = {0}, best = 0;

    for (uint32_t r = 0; r < placement->route_count; r++)
        reached[placement->routes[r].replica]++;
    for (uint32_t replica = 0; replica < GLBF_MAX_REPLICAS; replica++)
        best = reached[replica] > reached[best] ? replica : best;
    numbers.count = 1;
    for (uint32_t replica = 0; replica < GLBF_MAX_REPLICAS; replica++)
        if (reached[replica] && replica != best)
            numbers.of[replica] = numbers.count++;
    return numbers;
}

uint32_t compile_replica_number(const struct deployment *deployment, uint32_t flow, uint32_t route)
{
    const struct placement *placement = &deployment->plan.flows.at[flow];

    if (route_inner(&deployment->problem, &placement->routes[route]).hop_count == 0)
        return 0;
    return flow_is_tree(&deployment->problem.flows.at[flow])
               ? number_replicas(placement).of[placement->routes[route].replica]
               : route;
}

Glbf__Control__Form *compile_flow(const struct deployment *deployment, uint32_t position,
                                  struct arena *arena)
{
    const struct flow *flow = &deployment->problem.flows.at[position];
    const struct placement *placement = &deployment->plan.flows.at[position];

    if (!placement->admitted || placement->route_count == 0 || placement->routes[0].hop_count == 0)
        return NULL;

    Glbf__Control__Form *version = MESSAGE_NEW(arena, glbf__control__form);
    struct compilation job = {deployment, flow, placement, number_replicas(placement),
                              version,    arena};

    version->source = deployment->node_ids.at[flow->from];
    version->latency_ns = placement->latency;
    version->ingress = compile_ingress(&job, deployment->flow_ids.at[position]);
    version->egresses = arena_array(arena, placement->route_count, sizeof(*version->egresses));
    for (uint32_t i = 0; i < placement->route_count; i++)
        if (placement->routes[i].hop_count > 0)
            add_listener(&job, &placement->routes[i]);
    for (size_t i = 0; i < version->n_egresses; i++)
        listeners_finish(version->egresses[i]->flow, version->egresses[i]->flow->also_to_node);
    return version;
}
