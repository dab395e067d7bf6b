// SPDX-License-Identifier: BSD-2-Clause
/* The latencies of each flow's real packets in the status, or why they are not known. */
#pragma once

#include <jansson.h>

#include "control/controller/status/origins.h"

/* Extends the flows and listeners of what status_json() has made of the same poll. */
void observed_json_add(json_t *status, const struct reconciler *reconciler,
                       const struct origins *origins, const struct stats_poll *poll,
                       const Glbf__Control__GetStatus *request);
