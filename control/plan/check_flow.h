// SPDX-License-Identifier: BSD-2-Clause
/* The rules that a placement keeps or breaks by itself. */
#pragma once

#include "control/model/routes.h"
#include "control/plan/violation.h"

/* Another program may round differently. */
#define ROUNDING_NS 2
#define ROUNDING_SHARE 1e-9
/* A plan may state a reliability to six decimals. */
#define STATED_RELIABILITY_ERROR 1e-6

struct checker {
    const struct problem *problem;
    unsigned ignore;
    violation_list *faults;
    uint32_t position; /* of the flow in hand, or NO_INDEX */
    struct flow flow;
    bool running; /* a tree may lack routes, as it does after a failure */
};

/* Records a fault. Returns false, for a check to pass on. */
PRINTF(3)
bool check_broken(const struct checker *checker, enum check_rule rule, const char *format, ...);

static inline void check_turn_to(struct checker *checker, uint32_t flow)
{
    checker->position = flow;
    checker->flow = flow_as_planned(&checker->problem->flows.at[flow], checker->ignore);
}

static inline const char *check_node_name(const struct checker *checker, uint32_t node)
{
    return checker->problem->nodes.at[node].name;
}

/* The rules that involve no other flow. Returns whether it is sound enough to count against them.
 */
bool check_flow(const struct checker *checker, const struct placement *placement);
/* Only that its routes are paths that a header can express, and add up. */
bool check_flow_paths(const struct checker *checker, const struct placement *placement);
