/*
 * Our TC filters, beside those of other tools. An attached filter keeps its program and maps alive
 * without the agent, so no BPF file system is needed. Calls return 0 or a negative errno.
 */
#ifndef DATAPLANE_FILTERS_H
#define DATAPLANE_FILTERS_H

#include <stdbool.h>

#include "lib/rtnl.h"
#include "lib/vec.h"

#define NO_PROGRAM (-1)

typedef VEC(int) ifindex_list;

/*
 * Makes our filters on the interface run these programs, replacing each in one step. Either may be
 * NO_PROGRAM. With both, the clsact qdisc goes too if we made it and nobody else uses it.
 */
int filters_set(struct rtnl *rtnl, int ifindex, int ingress_program, int egress_program);

/* The id of the program in our ingress filter, or 0. */
uint32_t filters_running(struct rtnl *rtnl, int ifindex);

/* Appends the interfaces that have a filter of ours. */
int filters_list(struct rtnl *rtnl, ifindex_list *out);

#endif
