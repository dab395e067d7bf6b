// SPDX-License-Identifier: BSD-2-Clause
/* Has the kernel resolve the MAC addresses of attached hosts, so that no packet waits for that. */
#pragma once

#include "dataplane/maps/loader.h"
#include "dataplane/messages/problems.h"
#include "dataplane/messages/wanted.h"
#include "lib/net/rtnl.h"

/* For the new flows whose packets the stack will forward through an edge. */
void host_neighbours_prepare(struct rtnl *rtnl, const struct wanted *old,
                             const struct wanted *next);

/* For the flows to a host's own port. A host that has not answered goes into `problems`, or NULL.
 */
void host_neighbours_resolve(struct rtnl *rtnl, const struct datapath *datapath,
                             const struct wanted *wanted, struct problems *problems);
