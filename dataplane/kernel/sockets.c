// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/kernel/sockets.h"

#include <arpa/inet.h>
#include <linux/inet_diag.h>
#include <linux/sock_diag.h>
#include <netinet/tcp.h>

#include "lib/net/rtnl.h"

/* A UDP socket is closed or established. TCP's connections are bound as their listener is. */
#define UDP_STATES (1 << TCP_CLOSE | 1 << TCP_ESTABLISHED)
#define TCP_STATES (1 << TCP_LISTEN)

struct socket_dump {
    socket_list *sockets;
    uint8_t protocol;
};

static void read_socket(struct nlmsghdr *message, void *context)
{
    const struct socket_dump *dump = context;
    const struct inet_diag_msg *found = nlmsg_data(message);
    struct inet_diag_sockopt options = {.mc_all = true};

    nla_memcpy(&options, nlmsg_find_attr(message, sizeof(*found), INET_DIAG_SOCKOPT),
               sizeof(options));
    vec_push(dump->sockets, (struct socket_entry){found->idiag_family, dump->protocol,
                                                  ntohs(found->id.idiag_sport), found->id.idiag_if,
                                                  !options.mc_all});
}

void sockets_list(socket_list *out)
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
                 read_socket, &(struct socket_dump){out, requests[i].sdiag_protocol});
    rtnl_close(sockets);
}
