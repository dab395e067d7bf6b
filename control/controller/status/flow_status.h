// SPDX-License-Identifier: BSD-2-Clause
/* A flow's state and counters in the status, and those of each of its listeners. */
#pragma once

#include <jansson.h>

#include "control/controller/status/impairments.h"

/* Extends the plan's JSON of the flow at this position. */
void flow_status_add(json_t *json, const struct reconciler *reconciler,
                     const struct stats_poll *poll, const struct impairments *impairments,
                     uint32_t flow);
