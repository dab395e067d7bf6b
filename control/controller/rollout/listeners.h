// SPDX-License-Identifier: BSD-2-Clause
/* Who gets a flow's packets at one node: some of its hosts, the node itself, or both. */
#pragma once

#include "proto/agent.pb-c.h"
#include "proto/message.h"

/* NULL if the egress, which may be NULL, does not deliver to the host at this port. */
Glbf__HostDelivery *listeners_find_host(const Glbf__EgressFlow *egress, uint32_t port);
/* The same for the port of this delivery, if it has its priority too. */
Glbf__HostDelivery *listeners_find_alike(const Glbf__EgressFlow *egress,
                                         const Glbf__HostDelivery *host);
bool listeners_have_node(const Glbf__EgressFlow *egress);

/* Whether every listener of `some` is one of `all`, which may be NULL. */
bool listeners_within(const Glbf__EgressFlow *some, const Glbf__EgressFlow *all);
bool listeners_overlap(const Glbf__EgressFlow *a, const Glbf__EgressFlow *b);

/* A copy of the egress in the arena, with no listener yet, and room for as many hosts as it has. */
Glbf__EgressFlow *listeners_start(const Glbf__EgressFlow *egress, struct arena *arena);
/* Ends such a copy. NULL if it has no listener, which the message cannot express. */
Glbf__EgressFlow *listeners_finish(Glbf__EgressFlow *egress, bool to_node);
