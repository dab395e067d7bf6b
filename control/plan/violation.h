// SPDX-License-Identifier: BSD-2-Clause
/* The rules that a plan can break. */
#pragma once

#include "lib/index.h"
#include "lib/vec.h"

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
    CHECK_CONVERSATION,
};

struct violation {
    enum check_rule rule;
    uint32_t flow; /* or NO_INDEX, for a fault of a link */
    char *text;
};

typedef VEC(struct violation) violation_list;

const char *check_rule_name(enum check_rule rule);

void violation_list_free(violation_list *faults);
