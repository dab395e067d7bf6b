#include "dataplane/bound_sockets.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <linux/inet_diag.h>
#include <linux/sock_diag.h>
#include <netinet/tcp.h>

#include "dataplane/encode.h"
#include "dataplane/nexthop.h"
#include "lib/index.h"
#include "lib/netdev.h"

/* A UDP socket is closed or established. TCP's connections are bound as their listener is. */
#define UDP_STATES (1 << TCP_CLOSE | 1 << TCP_ESTABLISHED)
#define TCP_STATES (1 << TCP_LISTEN)

struct search {
    struct index *bound; /* from a protocol and a port to an interface */
    uint8_t protocol;
};

static void read_socket(struct nlmsghdr *message, void *context)
{
    const struct search *search = context;
    const struct inet_diag_msg *socket = nlmsg_data(message);

    if (socket->id.idiag_if)
        index_put(search->bound, index_pair(search->protocol, socket->id.idiag_sport),
                  socket->id.idiag_if);
}

static void list_bound(struct index *bound)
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
                 read_socket, &(struct search){bound, requests[i].sdiag_protocol});
    rtnl_close(sockets);
}

static void report_flow(const struct agent *agent, const Glbf__EgressFlow *flow,
                        const struct index *bound, struct problems *problems)
{
    struct prefix dst = encode_prefix(flow->dst);
    struct glbf_receiver receiver;
    struct netdev device;

    if (bpf_map_lookup_elem(agent->datapath.maps.receivers, &flow->id, &receiver) || !receiver.port)
        return;

    uint32_t ifindex = index_get(bound, index_pair(receiver.protocol, receiver.port));

    if (ifindex == NO_INDEX || ifindex == receiver.bound_to || ifindex == receiver.came_in_on ||
        ifindex == agent->datapath.node->stack_ifindex ||
        (prefix_is_host(&dst) && nexthop_route(agent->rtnl, &dst).type != RTN_LOCAL) ||
        netdev_get_index(agent->rtnl, ifindex, &device))
        return;
    problems_add(problems, "bound_socket",
                 "the socket on port %u is bound to %s, and gets nothing because the flow does not "
                 "arrive there; bind it to a port that the flow arrives on, or to no interface",
                 ntohs(receiver.port), device.name)
        ->flow = flow->id;
}

void bound_sockets_report(const struct agent *agent, struct problems *problems)
{
    struct index bound = {0};

    if (agent->wanted.egress.items.count)
        list_bound(&bound);
    vec_each (item, &agent->wanted.egress.items)
        if (bound.count)
            report_flow(agent, (*item)->egress, &bound, problems);
    index_free(&bound);
}
