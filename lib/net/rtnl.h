// SPDX-License-Identifier: BSD-2-Clause
/*
 * Requests to the kernel's routing netlink, on libnl. Every call returns 0 or the kernel's own
 * negative errno, which libnl's object layer would blur. A socket stays in the network namespace
 * that it was opened in.
 *
 * NLM_F_DUMP_INTR is not looked at: the kernel never sets it for rules, routes or traffic control.
 */
#pragma once

#include <linux/rtnetlink.h>
#include <netlink/attr.h>
#include <netlink/msg.h>

#include "lib/alloc.h"

struct rtnl;

int rtnl_open(struct rtnl **out, struct error *err);
/* For another netlink family, such as NETLINK_SOCK_DIAG. */
int rtnl_open_family(int family, struct rtnl **out, struct error *err);
void rtnl_close(struct rtnl *rtnl);

/* A request with its fixed header, such as a struct ifinfomsg. Add attributes with nla_put(). */
NEVER_NULL struct nl_msg *rtnl_request(int type, int flags, const void *header, size_t size);

typedef void rtnl_reader(struct nlmsghdr *message, void *context);

/* Sends and frees a request, and passes each answer to `reader`, which may be NULL. */
int rtnl_ask(struct rtnl *rtnl, struct nl_msg *request, rtnl_reader *reader, void *context);

static inline int rtnl_do(struct rtnl *rtnl, struct nl_msg *request)
{
    return rtnl_ask(rtnl, request, NULL, NULL);
}

/* Makes this a socket for the notices of an RTNLGRP_ group. Ask it nothing afterwards. */
int rtnl_subscribe(struct rtnl *rtnl, int group);
/* Has the kernel drop the notices of what is asked through another socket. */
int rtnl_ignore(struct rtnl *rtnl, const struct rtnl *other);
int rtnl_fd(const struct rtnl *rtnl);
/* Passes on the notices that are waiting. After -ENOBUFS some are lost, but no later ones. */
int rtnl_read_notices(struct rtnl *rtnl, rtnl_reader *reader, void *context);
