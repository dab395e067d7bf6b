// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/messages/validate.h"

#include <errno.h>
#include <netinet/in.h>
#include <string.h>

#include "dataplane/messages/copies.h"
#include "glbf/limits.h"
#include "glbf/link_check.h"
#include "lib/net/netdev.h"
#include "proto/channel.h"

#define MAX_INTERFACES (2 * GLBF_MAX_PORT)
#define MIN_RATE_BPS 1000
#define MAX_RATE_BPS UINT64_C(100000000000000)

static int in_range(const char *what, uint64_t value, uint64_t least, uint64_t most,
                    struct error *err)
{
    if (value >= least && value <= most)
        return 0;
    return error_input(err, "%s is %llu, expected %llu to %llu", what, (unsigned long long)value,
                       (unsigned long long)least, (unsigned long long)most);
}

static int check_size(const char *what, ProtobufCBinaryData data, size_t size, struct error *err)
{
    if (data.len == 0 || data.len == size)
        return 0;
    return error_input(err, "%s has %zu bytes, expected %zu", what, data.len, size);
}

static int check_interface(const char *name, struct error *err)
{
    return in_range("the length of an interface's name", strlen(name), 1, NETDEV_NAME_SIZE - 1,
                    err);
}

static int check_port(const Glbf__Port *port, struct error *err)
{
    int code = in_range("its number", port->number, 1, GLBF_MAX_PORT, err)
                   ?: check_interface(port->interface, err)
                   ?: check_size("peer_mac", port->peer_mac, ETH_ALEN, err)
                   ?: check_size("via", port->via, sizeof(struct in6_addr), err);

    if (!code && port->rate_bps)
        code = in_range("rate_bps", port->rate_bps, MIN_RATE_BPS, MAX_RATE_BPS, err);
    if (!code && port->best_effort_frame)
        code = in_range("best_effort_frame", port->best_effort_frame, GLBF_LEAST_BEST_EFFORT_FRAME,
                        GLBF_MOST_BEST_EFFORT_FRAME, err);
    if (!code && port->host && (!port->rate_bps || port->via.len || port->peer_node))
        code = error_input(err, "a port to a host needs a rate, and has no via or peer_node");
    if (!code && port->line_rate_bps)
        code = in_range("line_rate_bps", port->line_rate_bps, port->rate_bps, MAX_RATE_BPS, err);
    return code ? error_wrap(err, code, "port %u", port->number) : 0;
}

static const char *interface_at(const Glbf__Node *node, size_t i)
{
    return i < node->n_ports ? node->ports[i]->interface : node->edges[i - node->n_ports];
}

static int check_node(const Glbf__Node *node, struct error *err)
{
    bool taken[GLBF_MAX_PORT + 1] = {0};
    size_t interfaces = node->n_ports + node->n_edges;
    int code = in_range("the node's id", node->id, 1, UINT32_MAX, err)
                   ?: in_range("sid_block", node->sid_block, 0, UINT16_MAX, err)
                   ?: in_range("the number of interfaces", interfaces, 0, MAX_INTERFACES, err);

    for (size_t i = 0; !code && i < node->n_ports; i++) {
        code = check_port(node->ports[i], err);
        if (!code && TAKE(taken[node->ports[i]->number], true))
            code = error_input(err, "port %u is given twice", node->ports[i]->number);
    }
    for (size_t i = 0; !code && i < node->n_edges; i++)
        code = check_interface(node->edges[i], err);
    for (size_t i = 0; !code && i < interfaces; i++)
        for (size_t j = 0; !code && j < i; j++)
            if (strcmp(interface_at(node, i), interface_at(node, j)) == 0)
                code = error_input(err, "interface %s is given twice", interface_at(node, i));
    return code;
}

static int check_prefix(const char *what, const Glbf__Prefix *prefix, struct error *err)
{
    if (!prefix)
        return 0;
    if (prefix->address.len != 4 && prefix->address.len != 16)
        return error_input(err, "%s has %zu bytes, expected 4 or 16", what, prefix->address.len);
    return in_range("a prefix length", prefix->length, 0, 8 * prefix->address.len, err);
}

static int check_ports(const char *what, uint32_t first, uint32_t last, struct error *err)
{
    return in_range(what, first, last ? 1 : 0, UINT16_MAX, err)
               ?: in_range("the end of a range of ports", last ?: first, first, UINT16_MAX, err);
}

static int check_ethernet(const Glbf__Match *match, struct error *err)
{
    const Glbf__EthernetMatch *frame = match->ethernet;

    if (match->src || match->dst || match->protocol || match->src_port || match->dst_port ||
        match->has_dscp)
        return error_input(err, "its match mixes Ethernet and IP");
    return in_range("ethertype", frame->ethertype, 0, UINT16_MAX, err)
               ?: check_size("src_mac", frame->src_mac, ETH_ALEN, err)
               ?: check_size("dst_mac", frame->dst_mac, ETH_ALEN, err)
               ?: in_range("vlan", frame->vlan, 0, 4095, err)
               ?: in_range("pcp", frame->pcp, 0, 7, err);
}

static int check_match(const Glbf__Match *match, struct error *err)
{
    if (match && in_range("host_port", match->host_port, 0, GLBF_MAX_PORT, err))
        return -EINVAL;
    if (match && match->ethernet)
        return check_ethernet(match, err);
    if (!match || !match->dst)
        return error_input(err, "its match has no dst");
    if (match->src && match->src->address.len != match->dst->address.len)
        return error_input(err, "its match mixes IPv4 and IPv6");
    return check_prefix("src", match->src, err)
               ?: check_prefix("dst", match->dst, err)
               ?: in_range("protocol", match->protocol, 0, UINT8_MAX, err)
               ?: check_ports("src_port", match->src_port, match->last_src_port, err)
               ?: check_ports("dst_port", match->dst_port, match->last_dst_port, err)
               ?: in_range("dscp", match->dscp, 0, 63, err);
}

static int check_route(const Glbf__Route *route, struct error *err)
{
    /* Only a host's link makes a route of no hops. */
    int code = in_range("the number of hops", route->n_hops, !route->final_ns, GLBF_MAX_HOPS, err)
                   ?: in_range("a route's replica", route->replica, 0, GLBF_MAX_REPLICAS - 1, err);
    uint32_t last_dwell = route->n_hops ? route->hops[route->n_hops - 1]->dwell_ns : 0;

    for (size_t i = 0; !code && i < route->n_hops; i++) {
        const Glbf__Hop *hop = route->hops[i];

        code = in_range("a hop's port", hop->port, 1, GLBF_MAX_PORT, err)
                   ?: in_range("a hop's priority", hop->priority, 0, GLBF_PRIORITIES - 1, err)
                   ?: in_range("a hop's dwell_ns", hop->dwell_ns, 0, GLBF_MAX_DWELL_NS, err)
                   ?: in_range("a hop's next_node", hop->next_node, 1, UINT32_MAX, err);
    }
    return code ?: in_range("final_ns", route->final_ns, 0, GLBF_MAX_DWELL_NS - last_dwell, err);
}

static int check_ingress(const Glbf__IngressFlow *flow, struct error *err)
{
    size_t most_routes = GLBF_MAX_REPLICAS * (flow->tree ? GLBF_MAX_LISTENERS : 1);
    int code = in_range("its id", flow->id, 1, UINT32_MAX, err)
                   ?: check_match(flow->match, err)
                   ?: in_range("packet_bytes", flow->packet_bytes, 1, GLBF_MAX_MTU, err)
                   ?: in_range("burst", flow->burst, 1, UINT32_MAX, err)
                   ?: in_range("period_ps", flow->period_ps, 1, UINT64_MAX, err)
                   ?: in_range("excess", flow->excess, 0, GLBF__EXCESS__EXCESS_DOWNGRADE, err)
                   ?: in_range("late", flow->late, 0, GLBF__LATE__LATE_DROP, err)
                   ?: in_range("the number of routes", flow->n_routes, 0, most_routes, err);

    for (size_t i = 0; !code && i < flow->n_routes; i++)
        code = check_route(flow->routes[i], err);
    code = code ?: copies_check(flow, err);
    return code ? error_wrap(err, code, "flow %u", flow->id) : 0;
}

static int check_egress(const Glbf__EgressFlow *flow, struct error *err)
{
    int code = in_range("its id", flow->id, 1, UINT32_MAX, err)
                   ?: in_range("replicas", flow->replicas, 0, GLBF_MAX_REPLICAS, err)
                   ?: in_range("margin_ns", flow->margin_ns, 0, INT64_MAX, err)
                   ?: check_prefix("dst", flow->dst, err)
                   ?: in_range("the number of listeners", flow->n_hosts + flow->also_to_node, 0, GLBF_MAX_NODE_LISTENERS, err);

    if (!code && flow->match)
        code = check_match(flow->match, err);
    for (size_t i = 0; !code && i < flow->n_hosts; i++)
        code = in_range("a host's port", flow->hosts[i]->port, 1, GLBF_MAX_PORT, err)
                   ?: in_range("a host's priority", flow->hosts[i]->priority, 0, GLBF_PRIORITIES - 1, err)
                   ?: in_range("lead_ns", flow->hosts[i]->lead_ns, 0, GLBF_MAX_DWELL_NS, err);
    return code ? error_wrap(err, code, "flow %u", flow->id) : 0;
}

static int check_configure(const Glbf__Configure *configure, struct error *err)
{
    int code = in_range("generation", configure->generation, 1, UINT64_MAX, err);

    if (!code && configure->node)
        code = check_node(configure->node, err);
    else if (!code && !configure->base_generation)
        code = error_input(err, "a whole state must describe the node");
    for (size_t i = 0; !code && i < configure->n_ingress; i++)
        code = check_ingress(configure->ingress[i], err);
    for (size_t i = 0; !code && i < configure->n_egress; i++)
        code = check_egress(configure->egress[i], err);
    return code;
}

static int check_link_checks(const Glbf__SetChecks *request, struct error *err)
{
    int code = 0;

    for (size_t i = 0; !code && i < request->n_checks; i++) {
        const Glbf__LinkCheck *check = request->checks[i];

        code = in_range("a check's port", check->port, 1, GLBF_MAX_PORT, err)
                   ?: in_range("timeout_ns", check->timeout_ns, check->peer ? GLBF_CHECK_SHORTEST_NS : 0,
                               GLBF_CHECK_LONGEST_NS, err)
                   ?: in_range("round_trip_ns", check->round_trip_ns, 0, GLBF_CHECK_LONGEST_NS, err);
    }
    return code;
}

int validate_request(const Glbf__AgentRequest *request, struct error *err)
{
    if (request->version != PROTO_VERSION)
        return error_input(err, "the request is of protocol version %u, and this agent speaks %d",
                           request->version, PROTO_VERSION);
    switch (request->body_case) {
    case GLBF__AGENT_REQUEST__BODY_HELLO:
        return in_range("the number of interfaces", request->hello->n_interfaces, 0, MAX_INTERFACES,
                        err);
    case GLBF__AGENT_REQUEST__BODY_CONFIGURE:
        return check_configure(request->configure, err);
    case GLBF__AGENT_REQUEST__BODY_SET_CHECKS:
        return check_link_checks(request->set_checks, err);
    case GLBF__AGENT_REQUEST__BODY__NOT_SET:
        return error_input(err, "this agent does not know that kind of request");
    default:
        return 0;
    }
}
