/*
 * The port queues: one HTB qdisc, with a root class at each link's rate and strict priority among
 * its leaves. Calls return 0 or a negative errno.
 */
#ifndef DATAPLANE_QUEUES_H
#define DATAPLANE_QUEUES_H

#include "lib/nstime.h"
#include "lib/rtnl.h"

struct queue_drops {
    uint64_t flows, best_effort;
};

/* Leaves a qdisc that is already there as it is. */
int queues_create(struct rtnl *rtnl, int ifindex);

/* Adds a port, or changes it and keeps its packets. `slack` is Port.slack_ns of the schema. */
int queues_set_port(struct rtnl *rtnl, int ifindex, uint32_t port, uint64_t rate_bps, ns_t slack);
void queues_remove_port(struct rtnl *rtnl, int ifindex, uint32_t port);

/* Adds to an array that is indexed by port number. */
int queues_read_drops(struct rtnl *rtnl, int ifindex, struct queue_drops *by_port);

#endif
