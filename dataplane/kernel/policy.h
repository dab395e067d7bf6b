// SPDX-License-Identifier: BSD-2-Clause
/* Our policy routing rules and routes in the kernel. Calls return 0 or a negative errno. */
#pragma once

#include "lib/net/prefix.h"
#include "lib/net/rtnl.h"
#include "lib/vec.h"

/*
 * A rule that sends local sockets' packets to a table, or a route into glbf0 in that table. There
 * is a table for each MTU. A rule with the MTU 0 leads to an empty table, for any packet. The
 * fields leave no padding, so that entries compare as bytes.
 */
struct policy_entry {
    uint8_t is_rule;
    uint8_t protocol; /* of a rule; 0: any, as for the ports */
    uint16_t mtu;
    struct prefix dst;
    struct prefix src; /* a rule's selector, or a route's preferred source */
    uint16_t priority;
    uint16_t first_src_port, last_src_port;
    uint16_t first_dst_port, last_dst_port;
};

_Static_assert(sizeof(struct policy_entry) == 14 + 2 * sizeof(struct prefix), "no padding");

typedef VEC(struct policy_entry) policy_list;

/* Takes the attribute that names the table of a rule or a route, or NULL. */
bool policy_is_our_table(struct nlattr *table);

/* Appends the entries that the kernel has. */
int policy_read(struct rtnl *rtnl, policy_list *out);
/* A route replaces one with the same destination and MTU. */
int policy_add(struct rtnl *rtnl, int ifindex, const struct policy_entry *entry);
int policy_remove(struct rtnl *rtnl, const struct policy_entry *entry);
