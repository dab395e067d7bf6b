// SPDX-License-Identifier: BSD-2-Clause
/* Which nodes do not yet have what is wanted, and why. */
#pragma once

#include "control/controller/controller.h"

/* A zeroed one is empty. */
struct lag {
    struct index nodes; /* by id, the position of the reason */
    name_list reasons;
};

/* Whether the node or the flow is on its way, so that waiting for it makes sense. */
bool lag_node_moving(const struct controller *controller, uint32_t node);
bool lag_flow_moving(const struct controller *controller, uint32_t flow);

/* Takes ids, and notes what lags. A node keeps the first reason that it is given. */
void lag_check_flow(struct lag *lag, const struct controller *controller, uint32_t flow,
                    uint32_t source, uint32_t destination);
/* Checks every node and flow of the wanted state. */
void lag_check_all(struct lag *lag, const struct controller *controller);

/* NULL if the node does not lag. */
const char *lag_reason(const struct lag *lag, uint32_t node);
void lag_free(struct lag *lag);
