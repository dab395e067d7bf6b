// SPDX-License-Identifier: BSD-2-Clause
/* Lists a node's Ethernet interfaces for a discovery, and says which of them can take part. */
#pragma once

#include "dataplane/node/agent.h"
#include "lib/net/netdev.h"

/*
 * Fills in `out->attachments`, and appends the device of each to `devices`. `channel` is the socket
 * on which the request came. Fails if more would take part than a node can have ports.
 */
int attachments_list(const struct agent *agent, int channel, struct arena *memory,
                     Glbf__Surroundings *out, netdev_vec *devices, struct error *err);
