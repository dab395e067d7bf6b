// SPDX-License-Identifier: BSD-2-Clause
/* For tests: makes a node's hold as late as a bad timer would, by up to a limit. */
#pragma once

#include "bpf/common/stage.h"

/* What is overdue leaves this many times closer together, which keeps it in order. */
#define CATCH_UP_SHIFT 8

/*
 * Time is cut into cells as long as the limit, and the timer sleeps through the start of each:
 * through all of every other cell, and through a random part of the rest. So a later time never
 * gives an earlier one.
 */
INLINE __u64 when_the_timer_fires(const struct glbf_node *node, __u64 due)
{
    __u64 limit = node->timer_lateness;

    if (!limit)
        return due;

    __u64 shifted = due + node->timer_seed * 0x9e3779b9ULL, into_cell = shifted % limit;
    __u64 hash = (shifted / limit + node->timer_seed) * 0x9e3779b97f4a7c15ULL;

    hash = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15ULL >> 16;

    __u64 asleep = MIN(hash % (2 * limit), limit);
    __u64 left = asleep > into_cell ? asleep - into_cell : 0;

    return due + left - (left >> CATCH_UP_SHIFT);
}
