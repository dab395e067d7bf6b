// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/compile.h"

#include <math.h>
#include <string.h>
#include <sys/param.h>

#include "control/controller/state/node_info.h"

#define PS_PER_S 1e12
/* The part of a node's processing time by which its shapers may run ahead. */
#define SLACK_DIVISOR 4

static uint64_t whole_number(double value)
{
    return (uint64_t)fmin(fmax(round(value), 1), 0x1p63);
}

static Glbf__Port *compile_port(const struct deployment *wanted, const struct node_port *port,
                                struct arena *arena)
{
    static const uint8_t unknown[ETH_ALEN];
    Glbf__Port *message = MESSAGE_NEW(arena, glbf__port);

    message->number = port->number;
    message->interface = (char *)port->interface;
    if (port->out_link == NO_INDEX)
        return message;

    const struct link *link = &wanted->problem.links.at[port->out_link];
    uint8_t *peer_mac = wanted->wires.at[port->out_link].peer_mac;

    message->rate_bps = whole_number(link->rate);
    if (link->wiring->line_rate > link->rate)
        message->line_rate_bps = whole_number(link->wiring->line_rate);
    message->slack_ns =
        MIN(wanted->problem.nodes.at[link->from].processing / SLACK_DIVISOR, UINT32_MAX);
    if (link->wiring->via.family)
        message->via =
            (ProtobufCBinaryData){prefix_size(&link->wiring->via), link->wiring->via.bytes};
    else if (memcmp(peer_mac, unknown, ETH_ALEN) != 0)
        message->peer_mac = (ProtobufCBinaryData){ETH_ALEN, peer_mac};
    return message;
}

Glbf__Node *compile_node(const struct state *state, uint32_t node, const Glbf__NodeInfo *info,
                         struct arena *arena)
{
    const name_list *edges = &state->wanted.problem.nodes.at[node].edges;
    size_t ports = state->ports.first.at[node + 1] - state->ports.first.at[node];
    Glbf__Node *message = MESSAGE_NEW(arena, glbf__node);

    message->id = state->wanted.node_ids.at[node];
    message->no_damper = state->wanted.no_damper;
    message->ports = arena_array(arena, ports, sizeof(*message->ports));
    message->edges = arena_array(arena, edges->count, sizeof(*message->edges));
    ports_each (port, &state->ports, node)
        if (!port->missing)
            message->ports[message->n_ports++] = compile_port(&state->wanted, port, arena);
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

static Glbf__Match *compile_match(const struct match *match, struct arena *arena)
{
    Glbf__Match *message = MESSAGE_NEW(arena, glbf__match);

    message->src = compile_prefix(&match->src, arena);
    message->dst = compile_prefix(&match->dst, arena);
    message->protocol = match->protocol;
    message->src_port = match->src_port;
    message->dst_port = match->dst_port;
    message->has_dscp = match->has_dscp;
    message->dscp = match->dscp;
    return message;
}

static void compile_route(const struct deployment *deployment, const struct route *route,
                          Glbf__Route *out, struct arena *arena)
{
    MESSAGE_LIST(arena, out, hops, route->hop_count, glbf__hop);
    for (uint32_t i = 0; i < route->hop_count; i++) {
        const struct hop *hop = &route->hops[i];

        out->hops[i]->port = deployment->wires.at[hop->link].port;
        out->hops[i]->priority = hop->priority;
        out->hops[i]->dwell_ns = hop->dwell;
        out->hops[i]->next_node =
            deployment->node_ids.at[deployment->problem.links.at[hop->link].to];
    }
}

static Glbf__IngressFlow *compile_ingress(const struct deployment *deployment, uint32_t position,
                                          struct arena *arena)
{
    static const Glbf__Excess excess[] = {[EXCESS_SHAPE] = GLBF__EXCESS__EXCESS_SHAPE,
                                          [EXCESS_DROP] = GLBF__EXCESS__EXCESS_DROP,
                                          [EXCESS_DOWNGRADE] = GLBF__EXCESS__EXCESS_DOWNGRADE};
    const struct flow *flow = &deployment->problem.flows.at[position];
    const struct placement *placement = &deployment->plan.flows.at[position];
    Glbf__IngressFlow *message = MESSAGE_NEW(arena, glbf__ingress_flow);

    message->id = deployment->flow_ids.at[position];
    message->match = compile_match(&flow->match, arena);
    message->packet_bytes = flow_packet_bytes(flow);
    message->burst = flow->burst;
    message->period_ps = whole_number(8 * flow->packet / flow->rate * PS_PER_S);
    message->excess = excess[flow->excess];
    message->late = flow->late == LATE_DROP ? GLBF__LATE__LATE_DROP : GLBF__LATE__LATE_DOWNGRADE;
    MESSAGE_LIST(arena, message, routes, placement->route_count, glbf__route);
    for (uint32_t i = 0; i < placement->route_count; i++)
        compile_route(deployment, &placement->routes[i], message->routes[i], arena);
    return message;
}

Glbf__Control__Form *compile_flow(const struct deployment *deployment, uint32_t position,
                                  struct arena *arena)
{
    const struct flow *flow = &deployment->problem.flows.at[position];
    const struct placement *placement = &deployment->plan.flows.at[position];

    if (!placement->admitted || flow->from == flow->to)
        return NULL;

    Glbf__Control__Form *version = MESSAGE_NEW(arena, glbf__control__form);

    version->source = deployment->node_ids.at[flow->from];
    version->destination = deployment->node_ids.at[flow->to];
    version->latency_ns = placement->latency;
    version->ingress = compile_ingress(deployment, position, arena);
    version->egress = MESSAGE_NEW(arena, glbf__egress_flow);
    version->egress->id = version->ingress->id;
    version->egress->replicas = placement->route_count;
    version->egress->margin_ns = MAX(flow_latest(flow) - placement->latency, 0);
    version->egress->dst = version->ingress->match->dst;
    return version;
}
