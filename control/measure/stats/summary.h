// SPDX-License-Identifier: BSD-2-Clause
/* A flow's statistics for scripts and for people. docs/measuring.md lists the keys of the JSON. */
#pragma once

#include <jansson.h>

#include "control/measure/packets/sender.h"
#include "control/measure/stats/flow_stats.h"
#include "lib/text/units.h"

/* The interval of each flow's series. The more flows a run has, the coarser their curves. */
ns_t summary_interval(ns_t duration, size_t flows);

/* A new object with the numbers of packets. */
json_t *summary_counts(const struct flow_stats *stats, struct sender_summary sent);
/* Adds "latency_ns", "jitter_ns" and the numbers of packets in and out of the window. */
void summary_add_latency(json_t *object, const struct flow_stats *stats);
/* Adds "series" and "quantiles". */
void summary_add_curves(json_t *object, const struct flow_stats *stats, size_t flows);
/* A new object such as "latency_ns". */
json_t *summary_distribution(const struct distribution *distribution);

/* A new object for "run". `started` is on CLOCK_REALTIME. */
json_t *summary_run(ns_t started, ns_t duration, enum pattern pattern);

/* Milliseconds, to the microsecond, so that a column's digits line up. */
struct units_text summary_time(ns_t time);
/* A percentage that is rounded down, so that only the whole reads 100%. */
struct units_text summary_share(uint64_t part, uint64_t whole);
