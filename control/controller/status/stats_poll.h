// SPDX-License-Identifier: BSD-2-Clause
/* Collects the counters of every agent that answers within a short time. */
#pragma once

#include "control/controller/reconcile/reconciler.h"

#define STATS_POLL_TIME (3 * NS_PER_S)

struct stats_poll *stats_poll_start(struct reconciler *reconciler,
                                    const Glbf__Control__GetStatus *request);
bool stats_poll_is_complete(const struct stats_poll *poll);
/* Once it is complete, or the agents are gone. */
void stats_poll_free(struct stats_poll *poll);

/* Each takes an id, and returns NULL if the agent gave no such counters. */
const Glbf__NodeStats *stats_poll_node(const struct stats_poll *poll, uint32_t node);
const Glbf__PortStats *stats_poll_port(const struct stats_poll *poll, uint32_t node, uint32_t port);
const Glbf__IngressStats *stats_poll_ingress(const struct stats_poll *poll, uint32_t node,
                                             uint32_t flow);
const Glbf__EgressStats *stats_poll_egress(const struct stats_poll *poll, uint32_t node,
                                           uint32_t flow);

/* Whether the agent was asked and did not answer. */
bool stats_poll_missed(const struct stats_poll *poll, uint32_t node);
/* Why the agent answered without its counters, or NULL. */
const char *stats_poll_failure(const struct stats_poll *poll, uint32_t node);
/* When the agents were asked. */
ns_t stats_poll_time(const struct stats_poll *poll);
