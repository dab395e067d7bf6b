// SPDX-License-Identifier: BSD-2-Clause
/* Enters each delivered packet into its flow's histogram of errors. */
#pragma once

#include "bpf/common/packet.h"

/* Two CPUs at once may keep the less extreme value, which a statistic can bear. */
INLINE void note_extremes(struct glbf_observed *observed, __u64 era, __s64 error, __s64 shaping)
{
    bool afresh = observed->era != era;

    if (afresh || error < observed->least_error)
        observed->least_error = error;
    if (afresh || error > observed->most_error)
        observed->most_error = error;
    if (afresh || shaping > observed->most_shaping)
        observed->most_shaping = shaping;
    if (afresh)
        observed->era = era;
}

/* `lateness` is against the planned latency, which counts from the end of the shaping. */
__weak __noinline int glbf_observe(__u32 flow, __u32 shaping_code, __s64 lateness, __s64 margin,
                                   int held)
{
    const struct glbf_node *node = lookup(&glbf_node, 0);
    struct glbf_observed *observed = lookup(&glbf_observed, flow);

    if (!node || !observed)
        return 0;
    if (!held) {
        __sync_fetch_and_add(&observed->untimed, 1);
        return 0;
    }

    __s64 shaping = glbf_time_from_code(shaping_code, GLBF_SHAPING_BITS),
          error = shaping + lateness;
    __u64 code = glbf_time_to_code(error < 0 ? -1 - error : error, GLBF_ERROR_BITS);
    __u64 bucket = error < 0 ? GLBF_ERROR_CODES - 1 - code : GLBF_ERROR_CODES + code;

    barrier_var(bucket);
    if (bucket < GLBF_ERROR_BUCKETS)
        __sync_fetch_and_add(&observed->buckets[bucket], 1);
    if (error > margin)
        __sync_fetch_and_add(&observed->missed, 1);
    if (error > margin && lateness <= margin)
        __sync_fetch_and_add(&observed->missed_by_shaping, 1);
    note_extremes(observed, node->resets + 1, error, shaping);
    return 0;
}
