// SPDX-License-Identifier: BSD-2-Clause
/* Arithmetic on the agents' histograms of errors, which are latencies less the planned one. */
#pragma once

#include <stdbool.h>

#include "glbf/observed.h"
#include "lib/time/nstime.h"
#include "proto/agent.pb-c.h"

/* A zeroed one is empty. */
struct error_counts {
    uint64_t packets, missed; /* of those in the buckets */
    uint64_t untimed;
    ns_t least, most; /* no packet is beyond them; they mean nothing if there is none */
    uint64_t buckets[GLBF_ERROR_BUCKETS];
};

/* What a counter has grown by. An agent's answers may come out of order, so it is never below 0. */
static inline uint64_t count_growth(uint64_t now, uint64_t before)
{
    return now > before ? now - before : 0;
}

/* The packets that an agent has counted since `before`, which may be NULL. */
void error_counts_since(const Glbf__Observed *now, const Glbf__Observed *before,
                        struct error_counts *out);
void error_counts_add(struct error_counts *sum, const struct error_counts *more);
/* Whether the agent must have started from nothing between the two. Either may be NULL. */
bool error_counts_went_back(const Glbf__Observed *now, const Glbf__Observed *before);

/* These are estimates within one bucket. With no packets they are 0. */
ns_t error_counts_quantile(const struct error_counts *counts, double share);
double error_counts_latency_sum(const struct error_counts *counts, ns_t planned);

/* The bucket that has this error. */
uint32_t error_bucket(ns_t error);
