// SPDX-License-Identifier: BSD-2-Clause
/* The interfaces that a node is given: its ports, to nodes and to hosts, with their queues, and its
 * edges. */
#pragma once

#include "dataplane/maps/loader.h"
#include "dataplane/messages/problems.h"
#include "lib/net/rtnl.h"
#include "lib/text/options.h"
#include "proto/agent.pb-c.h"

struct port_policy {
    option_list allowed; /* the only interfaces to accept; any, if empty */
    bool replace_qdisc, keep_qdisc;
    uint64_t flow_priority; /* the skb->priority of flows' frames */
};

/* Whether its options let the agent use this interface. */
bool ports_allow(const struct port_policy *policy, const char *name);
/* Fails unless the agent may use this interface. */
int ports_check_given(const struct port_policy *policy, const char *name, struct error *err);

/* Finds what would keep ports_apply() from working, and changes nothing. */
int ports_check(struct rtnl *rtnl, const struct port_policy *policy, const Glbf__Node *node,
                struct error *err);

/* Sets up the node's ports and edges. With the same node again, it mends what has changed. */
int ports_apply(struct rtnl *rtnl, const struct datapath *datapath,
                const struct port_policy *policy, const Glbf__Node *node, struct error *err);

/* Gives up every port and edge that the node lacks. NULL lacks all; then `datapath` may be NULL. */
int ports_prune(struct rtnl *rtnl, const struct datapath *datapath, const Glbf__Node *node,
                struct error *err);

/* Brings the cards' counts of drops up to date, and reports what is wrong with their queues. */
int ports_examine(struct rtnl *rtnl, const struct datapath *datapath, const Glbf__Node *node,
                  struct problems *problems);

/* Brings a port's entry in line with its interface and its router. Returns whether it is up. */
bool ports_refresh(struct rtnl *rtnl, const struct datapath *datapath, const Glbf__Port *port);

/* Whether the maps still have what ports_apply() wrote about a sending port's peer and shaper. */
bool ports_maps_are_intact(const struct datapath *datapath, const Glbf__Port *port);
