// SPDX-License-Identifier: BSD-2-Clause
/* The dgLBF paper's own arithmetic and search, for reproducing its results. See docs/model.md. */
#pragma once

#include "control/plan/planner.h"

/* Places all flows or none. */
void plan_as_paper(const struct problem *problem, const struct plan_options *options,
                   struct plan *out);
