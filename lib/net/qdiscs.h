// SPDX-License-Identifier: BSD-2-Clause
/* Qdiscs in general. Calls that return an int return 0 or a negative errno. */
#pragma once

#include <stdbool.h>

#include "lib/net/rtnl.h"
#include "lib/vec.h"

#define QDISC_KIND_SIZE 16

/* Of the FIFO that an agent gives a port: "lb". */
#define QDISC_PORT_FIFO_HANDLE 0x6c620000U

struct qdiscs {
    int ifindex;
    char root[QDISC_KIND_SIZE];
    uint32_t root_handle; /* 0 for the kernel's default */
    bool root_configured; /* someone other than an agent put it there */
    uint32_t root_drops, root_backlog_bytes;
    char hook[QDISC_KIND_SIZE]; /* "clsact", "ingress" or "" */
};

typedef VEC(struct qdiscs) qdiscs_vec;

/* The kernel lists every device's qdiscs for any question, so ask once about many devices. */
int qdiscs_list(struct rtnl *rtnl, qdiscs_vec *out);
struct qdiscs qdiscs_find(const qdiscs_vec *list, int ifindex);
int qdiscs_get(struct rtnl *rtnl, int ifindex, struct qdiscs *out);
int qdiscs_delete_root(struct rtnl *rtnl, int ifindex);

/* A request about a qdisc, class or filter. `kind` may be NULL. */
NEVER_NULL struct nl_msg *qdiscs_request(int type, int flags, int ifindex, uint32_t parent,
                                         uint32_t handle, const char *kind);

/* The packets that the qdisc or class in a message has dropped. */
uint32_t qdiscs_drops(struct nlmsghdr *message);
