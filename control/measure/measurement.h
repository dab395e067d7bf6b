// SPDX-License-Identifier: BSD-2-Clause
/* The inside of a measurement, for the files that make, explain and write one. */
#pragma once

#include "control/measure/diagnosis/diagnosis.h"
#include "control/measure/traffic/cross.h"
#include "control/measure/traffic/stream.h"
#include "control/measure/verdict.h"

/* One admitted flow. */
struct result {
    uint32_t flow;
    const struct placement *placement;
    const struct stream *stream;
    uint32_t lost_to_cuts;
    enum verdict verdict;
    miss_list misses;
};

struct measurement {
    const struct problem *problem;
    ns_t duration;
    enum pattern pattern;
    bool cross_traffic, no_damper;

    ns_t started; /* on CLOCK_REALTIME */
    size_t count; /* of streams, and of results */
    struct stream *streams;
    struct result *results;
    size_t slow; /* flows that were sent well below their rates */
    cut_list cuts;
    cross_loads cross_loads;
    struct histogram *hold_lateness; /* for each node, once diagnosed */
    struct histogram *queue_wait;    /* for each link */
};

/* Gives each flow its verdict, once its stream is closed. */
void measurement_judge(struct measurement *measurement);
/* How many flows have a verdict. */
size_t measurement_count(const struct measurement *measurement, enum verdict verdict);

/* Why a flow's verdict is VERDICT_UNMEASURED. */
static inline const char *result_why_unmeasured(const struct result *result)
{
    if (result->stream->unmeasured)
        return result->stream->unmeasured;
    return result->stream->tally.sent ? "the kernel did not timestamp its packets"
                                      : "this host was too busy to send it";
}
