// SPDX-License-Identifier: BSD-2-Clause
/* Checks a request on its own, before the agent acts on any of it. */
#pragma once

#include "lib/error.h"
#include "proto/agent.pb-c.h"

int validate_request(const Glbf__AgentRequest *request, struct error *err);
