// SPDX-License-Identifier: BSD-2-Clause
/* Serves a Calibrate request in a thread of its own, so that the agent's loop goes on. */
#pragma once

#include "dataplane/node/agent.h"
#include "proto/server.h"

struct calibrator;

int calibrator_new(struct calibrator **out, struct error *err);
void calibrator_free(struct calibrator *calibrator);

/* Starts to measure, or fails at once. The reply is sent by calibrator_finish(). */
int calibrator_start(struct calibrator *calibrator, const struct agent *agent, uint64_t peer,
                     const Glbf__AgentRequest *request, struct error *err);
/* Cuts the measurement short, if it is this peer's. */
void calibrator_forget(struct calibrator *calibrator, uint64_t peer);

/* Call calibrator_finish() whenever this descriptor is readable. */
int calibrator_fd(const struct calibrator *calibrator);
void calibrator_finish(struct calibrator *calibrator, struct server *server);
