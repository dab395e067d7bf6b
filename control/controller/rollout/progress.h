// SPDX-License-Identifier: BSD-2-Clause
/* How far the rollout has come, for those who wait for it, store it or report on it. */
#pragma once

#include "control/controller/rollout/tracking.h"

/* The version that the ingress confirmed last, or NULL. */
const Glbf__Control__Form *progress_confirmed(const struct rollout *rollout, uint32_t flow_id);
/* The rest of what a restart needs. It points into the rollout, so use it at once. */
Glbf__Control__Handover *progress_handover(const struct rollout *rollout, uint32_t flow_id,
                                           ns_t now, struct arena *arena);

/* As of the last step. Clearing away what a change left behind does not count. */
enum progress {
    PROGRESS_DONE,
    PROGRESS_MOVING,
    PROGRESS_HELD, /* by a node that is absent or refuses */
};

struct flow_progress {
    enum progress ingress;
    uint32_t held_by; /* that node, or 0 if it holds this flow by way of another */
};

enum progress progress_of_node(const struct rollout *rollout, uint32_t node_id);
struct flow_progress progress_of_flow(const struct rollout *rollout, uint32_t flow_id);
/* Whether the node is known to have some state of ours, though it may not be the wanted one. */
bool progress_node_configured(const struct rollout *rollout, uint32_t node_id);
/* Why the agent refused its state, or NULL. */
const char *progress_node_refusal(const struct rollout *rollout, uint32_t node_id);
/* Whether the node has exactly what is wanted, with nothing left to clear away. */
bool progress_node_settled(const struct rollout *rollout, uint32_t node_id);
