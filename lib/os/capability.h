// SPDX-License-Identifier: BSD-2-Clause
/* The calling thread's capabilities. */
#pragma once

#include <stdbool.h>
#include <sys/capability.h>

static inline bool capability_held(cap_value_t capability)
{
    cap_t current = cap_get_proc();
    cap_flag_value_t value = CAP_CLEAR;

    if (current)
        cap_get_flag(current, capability, CAP_EFFECTIVE, &value);
    cap_free(current);
    return value == CAP_SET;
}

/* The name of one that an agent must start with and this thread lacks, or NULL. */
static inline const char *capability_missing_for_agent(void)
{
    /* CAP_SYS_ADMIN loads programs, and opens those that an earlier agent left. */
    return !capability_held(CAP_NET_ADMIN)   ? "CAP_NET_ADMIN"
           : !capability_held(CAP_NET_RAW)   ? "CAP_NET_RAW"
           : !capability_held(CAP_SYS_ADMIN) ? "CAP_SYS_ADMIN"
                                             : NULL;
}
