// SPDX-License-Identifier: BSD-2-Clause
/*
 * Our TC filters, beside those of other tools. An attached filter keeps its program and maps alive
 * without the agent, so no BPF file system is needed. Calls return 0 or a negative errno.
 */
#pragma once

#include <linux/pkt_sched.h>
#include <stdbool.h>

#include "lib/net/rtnl.h"
#include "lib/vec.h"

#define NO_PROGRAM (-1)
/* The parents of an interface's filters. */
#define FILTERS_INGRESS TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS)
#define FILTERS_EGRESS TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_EGRESS)

typedef VEC(int) ifindex_list;

/*
 * Makes our filters on the interface run these programs, replacing each in one step, and puts them
 * before other tools' as far as the kernel allows. Either may be NO_PROGRAM. With both, the clsact
 * qdisc goes too if we made it and nobody else uses it.
 */
int filters_set(struct rtnl *rtnl, int ifindex, int ingress_program, int egress_program);

/* The id of the program in our ingress filter, or 0. */
uint32_t filters_running(struct rtnl *rtnl, int ifindex);

/* The same for our egress filter. */
uint32_t filters_running_on_egress(struct rtnl *rtnl, int ifindex);

/* Each takes a part of a dump of filters. Packets try those of the first chain, in that order. */
bool filters_is_ours(struct nlmsghdr *message);
bool filters_is_tried(struct nlmsghdr *message);

/* Appends the interfaces that have a filter of ours. */
int filters_list(struct rtnl *rtnl, ifindex_list *out);
