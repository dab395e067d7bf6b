// SPDX-License-Identifier: BSD-2-Clause
/* The plan's JSON, extended with what is deployed and counted. docs/controller.md lists the keys.
 */
#pragma once

#include <jansson.h>

#include "control/controller/reconcile/pending_nodes.h"
#include "control/controller/status/symptoms.h"

json_t *status_json(struct reconciler *reconciler, const struct symptoms *symptoms,
                    const struct stats_poll *poll);

/* Sets "reachable", "configured" and "detail". */
void status_json_add_progress(json_t *node, const struct remote_agent *agent,
                              const struct pending_nodes *pending);
