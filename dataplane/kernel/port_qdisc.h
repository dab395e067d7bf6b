// SPDX-License-Identifier: BSD-2-Clause
/*
 * The root qdisc of a port's interface. The damper counts on frames leaving in the order in which
 * the mark stage sent them, and the kernel's defaults reorder, pace or drop early. So a port gets a
 * plain FIFO. Calls that return an int return 0 or a negative errno.
 */
#pragma once

#include "dataplane/messages/problems.h"
#include "glbf/node_maps.h"
#include "lib/net/netdev.h"
#include "lib/net/qdiscs.h"

/*
 * Leaves an interface that has no queue as it is, and so a qdisc that someone configured, unless
 * told to `replace` that. Flows lose no packet meanwhile.
 */
int port_qdisc_set(struct rtnl *rtnl, const Glbf__Port *port, int ifindex, bool replace,
                   struct glbf_card *card);

/* Brings the kernel's default back, if the root qdisc is ours. */
int port_qdisc_remove(struct rtnl *rtnl, int ifindex);

/* Reports queues, on the port or on the devices under it, whose waits the damper cannot see. */
void port_qdisc_report(const Glbf__Port *port, const struct netdev *device,
                       const netdev_vec *all_devices, const qdiscs_vec *all_qdiscs,
                       struct problems *problems);
