// SPDX-License-Identifier: BSD-2-Clause
/* The options of every command that places flows: --order, --ignore and --priorities. */
#pragma once

#include "control/plan/planner.h"
#include "lib/text/options.h"

/* Starts zeroed. */
struct planning_flags {
    int order;
    option_list ignore;
    uint64_t priorities;
};

/* The entry of a command's option table that fills a struct planning_flags. */
#define PLANNING_OPTIONS(flags)                                                                    \
    {                                                                                              \
        .kind = OPTION_GROUP, .target = planning_option_table(flags)                               \
    }
/* The table is static, so a program has one at a time. */
struct option_spec *planning_option_table(struct planning_flags *flags);

/* Makes the planner's options, with progress shown on a terminal, and frees the flags. */
int planning_options(struct planning_flags *flags, struct plan_options *out, struct error *err);
