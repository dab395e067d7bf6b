// SPDX-License-Identifier: BSD-2-Clause
/* What `glbf doctor` says of an interface, and an agent repeats. Nothing on the host is changed. */
#pragma once

#include <linux/ethtool.h>

#include "lib/doctor/findings.h"
#include "lib/net/netdev.h"

/* An interface that is to be a port or an edge. Fails if there is none of that name. */
int examine_interface(const char *name, finding_list *list, struct error *err);

struct master {
    char name[NETDEV_NAME_SIZE];
    char kind[32]; /* the name of its driver, such as "bridge" */
};

/* Whether a bridge, a bond or the like takes over the device's frames. A VRF only routes them. */
bool examine_master(struct rtnl *rtnl, const struct netdev *device, struct master *out);

/* The part of examine_interface() which judges how a card of this driver delays its interrupts. */
void examine_coalescing(const char *name, const char *driver,
                        const struct ethtool_coalesce *settings, finding_list *list);
