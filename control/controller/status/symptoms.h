// SPDX-License-Identifier: BSD-2-Clause
/*
 * What the agents' counters have lately shown: the problems that they report, and packets of flows
 * that were dropped, late or lost.
 */
#pragma once

#include "control/controller/status/excess.h"
#include "control/controller/status/losses.h"
#include "control/controller/status/stats_poll.h"

struct symptoms *symptoms_new(void);
void symptoms_free(struct symptoms *symptoms);

/* Sets, and returns, how often the counters of so many flows are to be polled. */
ns_t symptoms_set_interval(struct symptoms *symptoms, size_t flows);
/* Learns from any complete poll. */
void symptoms_take(struct symptoms *symptoms, const struct reconciler *reconciler,
                   const struct stats_poll *poll);
/* The node or one of its links has failed or returned, which explains the losses so far. */
void symptoms_excuse(struct symptoms *symptoms, uint32_t node);

/* Nodes and flows are named by their ids. */

/* The latest statistics of a node's agent, with at least its problems. NULL if there are none. */
const Glbf__NodeStats *symptoms_node(const struct symptoms *symptoms, uint32_t node);
/* The drop counter under which the node has just lost packets of flows, or NULL. */
const char *symptoms_node_drops(const struct symptoms *symptoms, uint32_t node);

enum port_loss {
    LOSS_IN_QUEUE, /* of flows, and their excess */
    LOSS_SENDING,  /* by the interface, of any frames */
    LOSS_RECEIVING,
    PORT_LOSSES
};

bool symptoms_port_drops(const struct symptoms *symptoms, uint32_t node, uint32_t port,
                         enum port_loss loss);

/* Whether packets keep waiting for longer than their bound at this port to a host. */
bool symptoms_queue_overruns(const struct symptoms *symptoms, uint32_t node, uint32_t port);

/* The rest are of a flow at one of its last nodes. */

/* Whether its packets keep missing their window, as one stall of a host does not explain. */
bool symptoms_flow_late(const struct symptoms *symptoms, uint32_t flow, uint32_t node);
/* NULL unless its sender keeps exceeding its envelope, and packets suffer for it. */
const struct excess *symptoms_flow_excess(const struct symptoms *symptoms, uint32_t flow,
                                          uint32_t node);
/* Whether it is being sent, and nothing of it arrives. */
bool symptoms_flow_lost(const struct symptoms *symptoms, uint32_t flow, uint32_t node);
/* What is known of its losses since it has had this placement. Never NULL. */
const struct losses *symptoms_flow_losses(const struct symptoms *symptoms, uint32_t flow,
                                          uint32_t node, const struct placement *placement);
