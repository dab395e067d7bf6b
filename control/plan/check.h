// SPDX-License-Identifier: BSD-2-Clause
/* Holds a plan to the wire calculus. It works from the plan alone, and not the planner's sums. */
#pragma once

#include "control/model/plan.h"

enum check_rule {
    CHECK_INPUT, /* the plan is of other flows or links: its reader finds this */
    CHECK_PATH,
    CHECK_SIZE,
    CHECK_BANDWIDTH,
    CHECK_PRIORITY,
    CHECK_DWELL,
    CHECK_LATENCY,
    CHECK_RELIABILITY,
    CHECK_PROTECTION,
    CHECK_ANTI_AFFINITY,
    CHECK_CANDIDATES,
    CHECK_MEMORY,
    CHECK_POLICY,
};

struct fault {
    enum check_rule rule;
    uint32_t flow; /* or NO_INDEX, for a fault of a link */
    char *text;
};

typedef VEC(struct fault) fault_list;

const char *check_rule_name(enum check_rule rule);

/* Appends every broken rule. The plan has an entry for each flow, and names only real links. */
void check_plan(const struct problem *problem, const struct plan *plan, fault_list *faults);

/* Whether an admitted placement keeps the rules that involve no other flow. */
bool check_placement(const struct problem *problem, uint32_t flow,
                     const struct placement *placement, unsigned ignore);

/* Whether its routes are paths that the flow may take and a header can express, at any times. */
bool check_routes(const struct problem *problem, uint32_t flow, const struct placement *placement);

void fault_list_free(fault_list *faults);
