// SPDX-License-Identifier: BSD-2-Clause
/*
 * Chooses the interfaces through which this node delivers each multicast and Ethernet flow that it
 * listens to. The kernel takes a group's packet only on an interface where the group is joined, and
 * before Linux 6.13 tells nobody of a join. So the memberships are polled.
 */
#pragma once

#include "dataplane/kernel/memberships.h"
#include "dataplane/maps/loader.h"
#include "dataplane/messages/problems.h"
#include "dataplane/messages/wanted.h"
#include "lib/net/rtnl.h"
#include "lib/time/nstime.h"

/* A zeroed one polls nothing. */
struct delivery_interfaces {
    struct memberships memberships;
    ns_t next_poll; /* 0 unless some flow has a group */
};

/* Writes every such flow's outlets. What keeps sockets from a flow goes into `problems`, or NULL.
 */
int delivery_interfaces_write(struct delivery_interfaces *outlets, struct rtnl *rtnl,
                              const struct datapath *datapath, const struct wanted *wanted,
                              struct problems *problems);

/* When delivery_interfaces_poll() has work, or NS_NEVER. */
ns_t delivery_interfaces_due(const struct delivery_interfaces *outlets);
void delivery_interfaces_poll(struct delivery_interfaces *outlets, struct rtnl *rtnl,
                              const struct datapath *datapath, const struct wanted *wanted);

void delivery_interfaces_free(struct delivery_interfaces *outlets);
