// SPDX-License-Identifier: BSD-2-Clause
/* Holds a plan to the wire calculus. It works from the plan alone, and not the planner's sums. */
#pragma once

#include "control/model/plan.h"
#include "control/plan/violation.h"

/* Appends every broken rule. The plan has an entry for each flow, and names only real links. */
void check_plan(const struct problem *problem, const struct plan *plan, violation_list *faults);

/* Whether an admitted placement keeps the rules that involve no other flow. A tree may lack routes.
 */
bool check_placement(const struct problem *problem, uint32_t flow,
                     const struct placement *placement, unsigned ignore);

/* Whether its routes are paths that the flow may take and a header can express, at any times. */
bool check_routes(const struct problem *problem, uint32_t flow, const struct placement *placement);
