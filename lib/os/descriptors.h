// SPDX-License-Identifier: BSD-2-Clause
/* The limit on open descriptors. */
#pragma once

#include <sys/resource.h>

/* Raises it as far as this process may, for those that hold one for each node or flow. */
static inline void descriptors_allow_many(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}
