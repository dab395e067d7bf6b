// SPDX-License-Identifier: BSD-2-Clause
#include "lib/net/rtnl.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/filter.h>
#include <netlink/netlink.h>
#include <netlink/socket.h>

/* The kernel fills at most 32 KiB with each part of a dump, unless one message needs more. */
#define ANSWER_BYTES 32768

struct rtnl {
    struct nl_sock *socket;
};

int rtnl_open(struct rtnl **out, struct error *err)
{
    return rtnl_open_family(NETLINK_ROUTE, out, err);
}

int rtnl_open_family(int family, struct rtnl **out, struct error *err)
{
    struct nl_sock *socket = nl_socket_alloc();
    int code = socket ? nl_connect(socket, family) : -NLE_NOMEM;

    if (code < 0) {
        nl_socket_free(socket);
        return error_host(err, "cannot open a netlink socket: %s", nl_geterror(code));
    }
    *out = xmemdup(&(struct rtnl){socket}, sizeof(**out));
    return 0;
}

void rtnl_close(struct rtnl *rtnl)
{
    if (rtnl)
        nl_socket_free(rtnl->socket);
    free(rtnl);
}

struct nl_msg *rtnl_request(int type, int flags, const void *header, size_t size)
{
    struct nl_msg *request = nlmsg_alloc_simple(type, flags);

    if (!request || nlmsg_append(request, (void *)header, size, NLMSG_ALIGNTO) < 0)
        out_of_memory();
    return request;
}

/*
 * After an overflow the kernel drops all that is sent to a socket, and does not say so again, until
 * the socket is empty. And the rest of one answer must not be taken for the next.
 */
static int start_afresh(struct rtnl *rtnl)
{
    while (recv(rtnl_fd(rtnl), NULL, 0, MSG_DONTWAIT) >= 0 || errno == ENOBUFS)
        continue;
    return -ENOBUFS;
}

/* Reads one datagram. Returns 1 while more is to come, then 0 or the request's error. */
static int receive(struct rtnl *rtnl, int flags, rtnl_reader *reader, void *context)
{
    char answer[ANSWER_BYTES] __attribute__((aligned(NLMSG_ALIGNTO)));
    int left = TEMP_FAILURE_RETRY(recv(rtnl_fd(rtnl), answer, sizeof(answer), flags | MSG_TRUNC));

    if (left < 0 ? errno == ENOBUFS : left > ANSWER_BYTES)
        return start_afresh(rtnl);
    if (left < 0)
        return -errno;
    for (struct nlmsghdr *message = (void *)answer; nlmsg_ok(message, left);
         message = nlmsg_next(message, &left)) {
        if (message->nlmsg_type == NLMSG_ERROR || message->nlmsg_type == NLMSG_DONE)
            return *(int *)nlmsg_data(message);
        if (reader)
            reader(message, context);
    }
    return 1;
}

int rtnl_ask(struct rtnl *rtnl, struct nl_msg *request, rtnl_reader *reader, void *context)
{
    int code = nl_send_auto(rtnl->socket, request) < 0 ? -EIO : 1;

    nlmsg_free(request);
    while (code > 0)
        code = receive(rtnl, 0, reader, context);
    return code;
}

int rtnl_subscribe(struct rtnl *rtnl, int group)
{
    return nl_socket_add_membership(rtnl->socket, group) < 0 ? -EIO : 0;
}

int rtnl_ignore(struct rtnl *rtnl, const struct rtnl *other)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_pid)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htonl(nl_socket_get_local_port(other->socket)), 0, 1),
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
    };
    struct sock_fprog filter = {ARRAY_SIZE(steps), steps};

    return setsockopt(rtnl_fd(rtnl), SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)) ? -errno
                                                                                            : 0;
}

int rtnl_fd(const struct rtnl *rtnl)
{
    return nl_socket_get_fd(rtnl->socket);
}

int rtnl_read_notices(struct rtnl *rtnl, rtnl_reader *reader, void *context)
{
    int code;

    do
        code = receive(rtnl, MSG_DONTWAIT, reader, context);
    while (code > 0);
    return code == -EAGAIN ? 0 : code;
}
