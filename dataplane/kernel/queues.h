// SPDX-License-Identifier: BSD-2-Clause
/*
 * The port queues. An outer HTB has a class at each link's rate, and in that class an inner HTB
 * with no limit gives strict priority. Calls return 0 or a negative errno.
 *
 * One HTB whose leaves borrow from a port's class would not do: a leaf must have some rate of its
 * own, and however small that is, it sends a frame out of turn when it is new and once a minute.
 */
#pragma once

#include "lib/net/rtnl.h"
#include "lib/time/nstime.h"

struct queue_drops {
    uint64_t flows, best_effort;
};

/* Keeps a qdisc that is already there, and its packets. */
int queues_create(struct rtnl *rtnl, int ifindex, int sort_program);

/* Adds a port, or changes it and keeps its packets. It may run `bucket` ahead of its rate. */
int queues_set_port(struct rtnl *rtnl, int ifindex, uint32_t port, uint64_t rate_bps, ns_t bucket);
void queues_remove_port(struct rtnl *rtnl, int ifindex, uint32_t port);

/* Adds to an array that is indexed by port number. */
int queues_read_drops(struct rtnl *rtnl, int ifindex, struct queue_drops *by_port);
