// SPDX-License-Identifier: BSD-2-Clause
/* The plan's JSON, extended with what is deployed and counted. docs/controller.md lists the keys.
 */
#pragma once

#include <jansson.h>

#include "control/controller/rollout/pending_nodes.h"
#include "control/controller/status/counters.h"

json_t *status_json(struct controller *controller, const struct census *census);

/* A flow as in a plan, and if it is placed, with its match and its id on the wire. */
json_t *deployed_flow_json(const struct deployment *deployment, uint32_t flow);

/* Sets "reachable", "configured" and "detail". */
void node_json_add_progress(json_t *node, const struct agent *agent, const struct lag *lag);

/* Frees the object, and returns its text. */
ProtobufCBinaryData json_take_bytes(json_t *object, struct arena *arena);
