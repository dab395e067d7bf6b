// SPDX-License-Identifier: BSD-2-Clause
/* The release of the running kernel. */
#pragma once

#include <stdbool.h>
#include <string.h>
#include <sys/utsname.h>

/* A release is written as in "6.1". */
static inline bool kernel_is_at_least(const char *release)
{
    struct utsname host;

    return uname(&host) == 0 && strverscmp(host.release, release) >= 0;
}
