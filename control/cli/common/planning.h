// SPDX-License-Identifier: BSD-2-Clause
/* The options of every command that places flows: --order, --ignore and the like. */
#pragma once

#include "control/plan/planner.h"
#include "lib/text/options.h"

/* Starts zeroed. */
struct planning_flags {
    int order, minimise;
    option_list ignore;
    uint64_t priorities;
};

/* An entry for a command's option table. Its group is static, so a program has one at a time. */
struct option_spec planning_flags_group(struct planning_flags *flags);

/* Makes the planner's options, with progress shown on a terminal, and frees the flags. */
int planning_options(struct planning_flags *flags, struct plan_options *out, struct error *err);

size_t planning_count_admitted(const struct plan *plan);

/* The exit status of a command that made this plan. */
static inline int planning_status(const struct plan *plan)
{
    return planning_count_admitted(plan) == plan->flows.count ? STATUS_OK : STATUS_UNMET;
}
