// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/violation.h"

const char *check_rule_name(enum check_rule rule)
{
    static const char *const names[] = {
        [CHECK_INPUT] = "input",
        [CHECK_PATH] = "path",
        [CHECK_SIZE] = "size",
        [CHECK_BANDWIDTH] = "bandwidth",
        [CHECK_PRIORITY] = "priority",
        [CHECK_DWELL] = "dwell",
        [CHECK_LATENCY] = "latency",
        [CHECK_RELIABILITY] = "reliability",
        [CHECK_PROTECTION] = "protection",
        [CHECK_ANTI_AFFINITY] = "anti-affinity",
        [CHECK_CANDIDATES] = "candidates",
        [CHECK_MEMORY] = "memory",
        [CHECK_POLICY] = "policy",
        [CHECK_CONVERSATION] = "conversation",
    };

    return names[rule];
}

void violation_list_free(violation_list *faults)
{
    vec_each (fault, faults)
        free(fault->text);
    vec_free(faults);
}
