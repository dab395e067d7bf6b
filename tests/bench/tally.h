// SPDX-License-Identifier: BSD-2-Clause
/* What tally.c shares with its socket filter. Times are nanoseconds. */
#pragma once

#include <linux/types.h>

struct tally {
    __s64 planned, tolerance;
    __u64 arrived, punctual;
};
