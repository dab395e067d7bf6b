// SPDX-License-Identifier: BSD-2-Clause
/* The dgLBF paper's own arithmetic and search, for reproducing its results. See docs/model.md. */
#pragma once

#include "control/model/plan.h"

/* Places all flows or none. */
void paper_plan(const struct problem *problem, unsigned ignore, struct plan *out);
