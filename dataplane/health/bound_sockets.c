// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/health/bound_sockets.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <linux/inet_diag.h>
#include <linux/sock_diag.h>
#include <netinet/tcp.h>

#include "dataplane/kernel/nexthop.h"
#include "dataplane/messages/encode.h"
#include "lib/index.h"
#include "lib/net/netdev.h"

/* A UDP socket is closed or established. TCP's connections are bound as their listener is. */
#define UDP_STATES (1 << TCP_CLOSE | 1 << TCP_ESTABLISHED)
#define TCP_STATES (1 << TCP_LISTEN)

/* Stands for any interface but "none", which is 0. */
#define ANY_INTERFACE UINT32_MAX

struct socket_search {
    struct index *sockets;
    uint8_t protocol;
};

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

static void read_socket(struct nlmsghdr *message, void *context)
{
    const struct socket_search *search = context;
    const struct inet_diag_sockid *id = &((const struct inet_diag_msg *)nlmsg_data(message))->id;

    index_put(search->sockets, socket_key(search->protocol, id->idiag_sport, id->idiag_if),
              id->idiag_if);
    if (id->idiag_if)
        index_put(search->sockets, socket_key(search->protocol, id->idiag_sport, ANY_INTERFACE),
                  id->idiag_if);
}

static void list_sockets(struct index *out)
{
    struct inet_diag_req_v2 requests[] = {
        {AF_INET, IPPROTO_UDP, .idiag_states = UDP_STATES},
        {AF_INET6, IPPROTO_UDP, .idiag_states = UDP_STATES},
        {AF_INET, IPPROTO_TCP, .idiag_states = TCP_STATES},
        {AF_INET6, IPPROTO_TCP, .idiag_states = TCP_STATES},
    };
    struct rtnl *sockets = NULL;
    struct error err;

    if (rtnl_open_family(NETLINK_SOCK_DIAG, &sockets, &err))
        return;
    for (size_t i = 0; i < ARRAY_SIZE(requests); i++)
        rtnl_ask(sockets,
                 rtnl_request(SOCK_DIAG_BY_FAMILY, NLM_F_DUMP, &requests[i], sizeof(*requests)),
                 read_socket, &(struct socket_search){out, requests[i].sdiag_protocol});
    rtnl_close(sockets);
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

    if (bpf_map_lookup_elem(agent->datapath.maps.receivers, &flow->id, &receiver) || !receiver.port)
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
