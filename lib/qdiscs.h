/* Qdiscs in general. Calls that return an int return 0 or a negative errno. */
#ifndef LIB_QDISCS_H
#define LIB_QDISCS_H

#include <stdbool.h>

#include "lib/rtnl.h"

#define QDISC_KIND_SIZE 16

struct qdiscs {
    char root[QDISC_KIND_SIZE];
    bool root_configured; /* someone put it there, in place of the kernel's default */
    uint32_t root_drops;
    char hook[QDISC_KIND_SIZE]; /* "clsact", "ingress" or "" */
};

int qdiscs_get(struct rtnl *rtnl, int ifindex, struct qdiscs *out);
int qdiscs_delete_root(struct rtnl *rtnl, int ifindex);

/* A request about a qdisc, class or filter. `kind` may be NULL. */
NEVER_NULL struct nl_msg *qdiscs_request(int type, int flags, int ifindex, uint32_t parent,
                                         uint32_t handle, const char *kind);

/* The packets that the qdisc or class in a message has dropped. */
uint32_t qdiscs_drops(struct nlmsghdr *message);

#endif
