// SPDX-License-Identifier: BSD-2-Clause
/* Serves the steps of a discovery from the agent's loop. The pointer is NULL while none runs. */
#pragma once

#include "dataplane/node/agent.h"
#include "proto/server.h"

struct discoverer;

/* Takes a Discover request. Unless it fails, it sends the reply itself, now or later. */
int discoverer_serve(struct discoverer **running, const struct agent *agent, struct server *server,
                     uint64_t peer, const Glbf__AgentRequest *request, struct error *err);

/* Returns what to poll, or -1, and lowers the deadline. Follow the poll with discoverer_run(). */
int discoverer_watch(const struct discoverer *discoverer, ns_t *deadline);
void discoverer_run(struct discoverer **running);

/* Both end it unanswered: if it is this peer's, or in any case. */
void discoverer_forget(struct discoverer **running, uint64_t peer);
void discoverer_stop(struct discoverer **running);
