// SPDX-License-Identifier: BSD-2-Clause
/* What the kernel's routing and neighbour tables say about an address. */
#pragma once

#include <linux/if_ether.h>

#include "lib/net/prefix.h"
#include "lib/net/rtnl.h"

struct nexthop {
    int type; /* RTN_LOCAL, RTN_UNICAST and so on; RTN_UNSPEC if there is no route */
    int ifindex;
    struct prefix neighbour; /* the gateway, or the address itself */
    struct prefix source;    /* that an unbound socket would get */
};

struct nexthop nexthop_route(struct rtnl *rtnl, const struct prefix *address);

/* Whether the stack takes for itself an IPv4 packet with these addresses that comes in there. */
bool nexthop_accepts(struct rtnl *rtnl, int ifindex, __be32 src, __be32 dst);

/* Gives a neighbour's MAC address if it is known, and otherwise has the kernel ask for it. */
bool nexthop_resolve(struct rtnl *rtnl, int ifindex, const struct prefix *neighbour,
                     uint8_t mac[ETH_ALEN]);
