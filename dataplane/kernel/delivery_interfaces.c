// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/delivery_interfaces.h"

#include <bpf/bpf.h>
#include <netinet/in.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "dataplane/kernel/nexthop.h"
#include "dataplane/kernel/sockets.h"
#include "dataplane/kernel/sysctls.h"
#include "dataplane/messages/encode.h"
#include "lib/net/netdev.h"

#define POLL_INTERVAL (20 * NS_PER_MS)

/* What the outlets of all flows are chosen from. */
struct outlet_choice {
    struct rtnl *rtnl;
    const struct datapath *datapath;
    struct memberships *memberships;
    netdev_vec devices;
    socket_list sockets;
    struct problems *problems;
};

PRINTF(3)
static void report(const struct outlet_choice *choice, uint32_t flow, const char *format, ...)
{
    char text[256];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    if (choice->problems)
        problems_add(choice->problems, "group_receiver", "%s", text)->flow = flow;
}

static void add_outlet(const struct outlet_choice *choice, uint32_t flow,
                       const struct netdev *device, enum glbf_outlet_kind kind,
                       struct glbf_outlets *out)
{
    if (out->count == GLBF_MAX_OUTLETS) {
        report(choice, flow,
               "it is not delivered on %s, as a node does so on at most %d interfaces",
               device->name, GLBF_MAX_OUTLETS);
        return;
    }
    out->at[out->count] = (struct glbf_outlet){device->index, kind};
    memcpy(out->at[out->count++].mac, device->mac, ETH_ALEN);
}

/* An ordinary socket gets a group's packet on whichever interface it comes in. */
static void count_sockets(const struct outlet_choice *choice, const Glbf__Match *match,
                          size_t *ordinary, size_t *particular)
{
    bool ipv4 = match->dst->address.len == 4;

    vec_each (socket, &choice->sockets) {
        if (socket->protocol != IPPROTO_UDP || (!ipv4 && socket->family == AF_INET) ||
            (match->dst_port && (socket->port < match->dst_port ||
                                 socket->port > (match->last_dst_port ?: match->dst_port))))
            continue;
        ++*(socket->bound_to || (ipv4 && socket->only_own_groups) ? particular : ordinary);
    }
}

/*
 * Why the stack would not take the flow's packets on that interface, or NULL. With `or_may_not`, a
 * strict reverse-path filter counts before any packet has shown what it does.
 */
static const char *obstacle(const struct outlet_choice *choice, const Glbf__EgressFlow *flow,
                            const struct netdev *device, bool or_may_not)
{
    struct glbf_receiver last = {0};

    if (!device->enabled)
        return "that is down";
    if (flow->match->dst->address.len != 4)
        return device->index == GLBF_LOOPBACK_IFINDEX ? "that takes no IPv6 multicast" : NULL;
    bpf_map_lookup_elem(choice->datapath->maps.receivers, &flow->id, &last);

    struct prefix group = prefix_from_bytes(AF_INET, &last.dst);

    if ((or_may_not && sysctls_has_strict_rp_filter(device->name)) ||
        (last.src && memberships_has(choice->memberships, device->index, &group) &&
         !nexthop_accepts(choice->rtnl, device->index, last.src, last.dst)))
        return "its rp_filter rejects the flow's source";
    return NULL;
}

/*
 * One interface serves all ordinary sockets, and more would give them each packet twice. Where none
 * of theirs will do, the agent joins on glbf0 for them. It does not always, as that ends with it.
 */
static void add_joined(const struct outlet_choice *choice, const Glbf__EgressFlow *flow,
                       struct glbf_outlets *out)
{
    struct prefix groups = encode_prefix(flow->match->dst);
    int stack = (int)choice->datapath->node->stack_ifindex;
    size_t ordinary = 0, particular = 0;
    const struct netdev *blocked = NULL;
    const char *why = NULL;

    count_sockets(choice, flow->match, &ordinary, &particular);

    bool everywhere = particular || !prefix_is_host(&groups);

    vec_each (device, &choice->devices) {
        if (!memberships_has(choice->memberships, device->index, &groups) ||
            (!everywhere && (out->count || device->index == stack)))
            continue;

        const char *here = obstacle(choice, flow, device, !everywhere);

        if (!here) {
            add_outlet(choice, flow->id, device, GLBF_OUTLET_IN, out);
            continue;
        }
        blocked = device;
        why = here;
    }
    if (blocked &&
        (everywhere || (!out->count && !memberships_join(choice->memberships, stack, &groups))))
        report(choice, flow->id,
               "a socket has joined its group on %s, and gets nothing because %s; join it "
               "on " GLBF_LOCAL_DEVICE,
               blocked->name, why);
    if (out->count > 1 && ordinary && prefix_is_host(&groups))
        report(
            choice, flow->id,
            "its group is joined on %u interfaces, and a socket that hears on all of them gets "
            "each packet that often; join it on one, or turn IP_MULTICAST_ALL off in every socket",
            out->count);
    /* The interface may be set down at any time, as when its link is cut. */
    if (!everywhere && out->count && out->at[0].ifindex != GLBF_LOOPBACK_IFINDEX &&
        memberships_join(choice->memberships, stack, &groups))
        out->at[out->count++] = (struct glbf_outlet){stack, GLBF_OUTLET_STANDBY, GLBF_STACK_MAC};
}

static int write_flow(const struct outlet_choice *choice, const Glbf__Node *node,
                      const Glbf__EgressFlow *flow)
{
    struct glbf_outlets outlets = {0};

    if (!flow->match->ethernet)
        add_joined(choice, flow, &outlets);

    bool has_sockets = outlets.count;

    vec_each (device, &choice->devices) {
        if (!has_sockets && device->index == (int)choice->datapath->node->stack_ifindex)
            add_outlet(choice, flow->id, device, GLBF_OUTLET_IN, &outlets);
        for (size_t i = 0; i < node->n_edges; i++)
            if (strcmp(node->edges[i], device->name) == 0)
                add_outlet(choice, flow->id, device, GLBF_OUTLET_EDGE, &outlets);
    }
    return bpf_map_update_elem(choice->datapath->maps.outlets, &flow->id, &outlets, BPF_ANY);
}

static bool node_listens(const Glbf__EgressFlow *flow)
{
    return encode_is_group(flow->match) && (!flow->n_hosts || flow->also_to_node);
}

static int write_flows(struct delivery_interfaces *outlets, struct rtnl *rtnl,
                       const struct datapath *datapath, const struct wanted *wanted,
                       struct problems *problems)
{
    struct outlet_choice choice = {rtnl, datapath, &outlets->memberships, .problems = problems};
    int code = 0;

    outlets->next_poll = 0;
    vec_each (item, &wanted->egress.items) {
        if (code || !node_listens((*item)->egress))
            continue;
        if (!outlets->next_poll && !(*item)->egress->match->ethernet) {
            memberships_read(&outlets->memberships);
            outlets->next_poll = ns_now() + POLL_INTERVAL;
            sockets_list(&choice.sockets);
        }
        code = choice.devices.count ? 0 : netdev_list(rtnl, &choice.devices);
        code = code ?: write_flow(&choice, wanted_node(wanted), (*item)->egress);
    }
    memberships_leave_unwanted(&outlets->memberships);
    vec_free(&choice.devices);
    vec_free(&choice.sockets);
    return code;
}

int delivery_interfaces_write(struct delivery_interfaces *outlets, struct rtnl *rtnl,
                              const struct datapath *datapath, const struct wanted *wanted,
                              struct problems *problems)
{
    /* The agent first leaves the groups that it no longer needs, or they would count as joined. */
    if (outlets->memberships.own.count)
        write_flows(outlets, rtnl, datapath, wanted, NULL);
    return write_flows(outlets, rtnl, datapath, wanted, problems);
}

ns_t delivery_interfaces_due(const struct delivery_interfaces *outlets)
{
    return outlets->next_poll ?: NS_NEVER;
}

void delivery_interfaces_poll(struct delivery_interfaces *outlets, struct rtnl *rtnl,
                              const struct datapath *datapath, const struct wanted *wanted)
{
    if (ns_now() < delivery_interfaces_due(outlets))
        return;
    outlets->next_poll = ns_now() + POLL_INTERVAL;
    if (memberships_read(&outlets->memberships))
        delivery_interfaces_write(outlets, rtnl, datapath, wanted, NULL);
}

void delivery_interfaces_free(struct delivery_interfaces *outlets)
{
    memberships_free(&outlets->memberships);
}
