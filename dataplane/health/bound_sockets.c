// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/health/bound_sockets.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>

#include "dataplane/kernel/nexthop.h"
#include "dataplane/kernel/sockets.h"
#include "dataplane/messages/encode.h"
#include "lib/index.h"
#include "lib/net/netdev.h"

/* Stands for any interface but "none", which is 0. */
#define ANY_INTERFACE UINT32_MAX

static uint64_t socket_key(uint8_t protocol, __be16 port, uint32_t ifindex)
{
    return index_pair((uint32_t)protocol << 16 | port, ifindex);
}

/* The interface of a socket that has the receiver's port and is bound so, or NO_INDEX. */
static uint32_t find_socket(const struct index *sockets, const struct glbf_receiver *receiver,
                            uint32_t ifindex)
{
    return index_get(sockets, socket_key(receiver->protocol, receiver->port, ifindex));
}

static void list_sockets(struct index *out)
{
    socket_list sockets = {0};

    sockets_list(&sockets);
    vec_each (socket, &sockets) {
        __be16 port = htons(socket->port);

        index_put(out, socket_key(socket->protocol, port, socket->bound_to), socket->bound_to);
        if (socket->bound_to)
            index_put(out, socket_key(socket->protocol, port, ANY_INTERFACE), socket->bound_to);
    }
    vec_free(&sockets);
}

/* Why the flow's sockets get nothing, or NULL if one can. *device is the interface to name. */
static const char *obstacle(const struct agent *agent, const struct glbf_receiver *receiver,
                            const struct index *sockets, struct netdev *device)
{
    uint32_t any = find_socket(sockets, receiver, ANY_INTERFACE);

    if (any == NO_INDEX || find_socket(sockets, receiver, 0) != NO_INDEX ||
        find_socket(sockets, receiver, agent->datapath.node->stack_ifindex) != NO_INDEX)
        return NULL;

    uint32_t reached = find_socket(sockets, receiver, receiver->bound_to);

    if (reached == NO_INDEX)
        reached = find_socket(sockets, receiver, receiver->came_in_on);
    if (netdev_get_index(agent->rtnl, reached == NO_INDEX ? any : reached, device))
        return NULL;
    if (reached == NO_INDEX)
        return "the flow does not arrive there";
    if (!device->enabled)
        return "that is down";
    if (receiver->src && !nexthop_accepts(agent->rtnl, device->index, receiver->src, receiver->dst))
        return "its rp_filter rejects the flow's source";
    return NULL;
}

static void report_flow(const struct agent *agent, const Glbf__EgressFlow *flow,
                        const struct index *sockets, struct problems *problems)
{
    struct prefix dst = encode_prefix(flow->dst);
    struct glbf_receiver receiver;
    struct netdev device;

    if (flow->n_hosts || flow->match ||
        bpf_map_lookup_elem(agent->datapath.maps.receivers, &flow->id, &receiver) || !receiver.port)
        return;

    const char *why = obstacle(agent, &receiver, sockets, &device);

    if (receiver.dst)
        dst = prefix_from_bytes(AF_INET, (const uint8_t *)&receiver.dst);
    if (!why || (prefix_is_host(&dst) && nexthop_route(agent->rtnl, &dst).type != RTN_LOCAL))
        return;
    problems_add(problems, "bound_socket",
                 "the socket on port %u is bound to %s, and gets nothing because %s; a socket that "
                 "is bound to no interface would get the flow",
                 ntohs(receiver.port), device.name, why)
        ->flow = flow->id;
}

void bound_sockets_report(const struct agent *agent, struct problems *problems)
{
    struct index sockets = {0};

    if (agent->wanted.egress.items.count)
        list_sockets(&sockets);
    vec_each (item, &agent->wanted.egress.items)
        report_flow(agent, (*item)->egress, &sockets, problems);
    index_free(&sockets);
}
