// SPDX-License-Identifier: BSD-2-Clause
/*
 * What the interfaces need while multicast or Ethernet flows start on this node. A local program
 * may send those on any interface, so each gets a filter that catches them. And a network card
 * drops frames that are not for this host, so the edges and the ports to hosts become promiscuous.
 */
#pragma once

#include "dataplane/kernel/ports.h"
#include "dataplane/messages/wanted.h"

/* A zeroed one assumes that an earlier agent may have left something. */
struct group_senders {
    bool nothing_set;
};

/*
 * Sets up or takes back all that, as the flows require. Call it again when interfaces have changed.
 * What cannot be set up is added to `problems`, if that is not NULL.
 */
void group_senders_apply(struct group_senders *state, struct rtnl *rtnl,
                         const struct datapath *datapath, const struct port_policy *policy,
                         const struct wanted *wanted, struct problems *problems);

void group_senders_remove_all(struct rtnl *rtnl);
