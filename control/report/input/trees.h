// SPDX-License-Identifier: BSD-2-Clause
/* How the routes of one flow overlap. */
#pragma once

#include "control/report/input/result.h"

/* Sets the flow's `replicas`, and the flags of its hops. */
void trees_mark(const struct result *result, struct result_flow *flow);
