// SPDX-License-Identifier: BSD-2-Clause
/* Collects the counters of every agent that answers within a short time. */
#pragma once

#include "control/controller/controller.h"

struct census;

/* The census is freed afterwards. With NULL for this, it serves only the symptoms. */
typedef void census_done(struct controller *controller, struct caller caller,
                         const Glbf__Control__GetStatus *request, const struct census *census);

/* Returns false if the caller has too many under way already. */
bool census_take(struct controller *controller, struct caller caller,
                 const Glbf__Control__GetStatus *request, census_done *done);

/*
 * Concludes those that are complete, and returns when it must be called again. A call to an agent
 * can end in the middle of a change.
 */
ns_t census_step(struct controller *controller);
/* Once the agents are gone. */
void census_free_all(struct controller *controller);

/* Each takes an id, and returns NULL if the agent gave no such counters. */
const Glbf__NodeStats *census_node(const struct census *census, uint32_t node);
const Glbf__PortStats *census_port(const struct census *census, uint32_t node, uint32_t port);
const Glbf__IngressStats *census_ingress(const struct census *census, uint32_t node, uint32_t flow);
const Glbf__EgressStats *census_egress(const struct census *census, uint32_t node, uint32_t flow);

/* Whether the agent was asked and did not answer. */
bool census_missed(const struct census *census, uint32_t node);
/* Why the agent answered without its counters, or NULL. */
const char *census_failure(const struct census *census, uint32_t node);
/* When the agents were asked. */
ns_t census_time(const struct census *census);
