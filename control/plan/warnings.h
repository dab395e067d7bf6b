// SPDX-License-Identifier: BSD-2-Clause
/* What is valid in a plan, but is likely to disappoint whoever deploys it. */
#pragma once

#include "control/plan/planner.h"

/*
 * A sentence for each such thing about the admitted flows from position `first` up to `end`, and
 * about the links that they use. A planner that has this plan saves a look at all the other flows,
 * and may be NULL. The caller frees the list.
 */
name_list plan_warnings(const struct problem *problem, const struct plan *plan,
                        const struct planner *planner, uint32_t first, uint32_t end);
