// SPDX-License-Identifier: BSD-2-Clause
/*
 * Measures every flow of a network whose nodes are namespaces of this host, and so share a clock.
 *
 *     measure_run(&network, &options, &measurement, &err);
 *     measure_diagnose(measurement, &before, &after);
 *     measure_print(measurement, stdout);    or    measure_add_json(measurement, root);
 *     status = measure_met(measurement) ? STATUS_OK : STATUS_UNMET;
 */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "control/measure/diagnosis/diagnosis.h"
#include "control/measure/traffic/cross.h"
#include "control/measure/traffic/stream.h"

/* A cable that fails or is restored during the run. */
struct measure_action {
    ns_t at;       /* after the first packet */
    uint32_t link; /* either direction of it */
    bool mend;
};

struct measure_progress {
    ns_t elapsed, duration;
    uint64_t sent, received;
};

struct measure_options {
    ns_t duration;
    enum pattern pattern;
    bool cross_traffic;
    bool no_damper;                       /* how the network was deployed */
    const struct measure_action *actions; /* in any order */
    size_t action_count;

    /*
     * Both are called in the caller's thread, and may block without disturbing the traffic. The
     * cuts of one time come together, and so do its mends.
     */
    int (*act)(void *context, const struct measure_action *actions, size_t count,
               struct error *err);
    /* Ten times a second, if not NULL. Returning false ends the run with -EINTR. */
    bool (*progress)(void *context, const struct measure_progress *progress);
    void *context;
};

/* What became of a flow's packets at one listener, or at all of them. */
struct outcome {
    const struct flow_stats *stats;
    uint32_t lost_to_cuts;
    enum verdict verdict;
    miss_list misses;
};

/* One admitted flow. */
struct measured_flow {
    uint32_t flow;
    const struct placement *placement;
    const struct flow_stream *stream;
    struct outcome all;        /* with the worst listener's verdict */
    struct outcome *listeners; /* for each of the stream's */
};

struct measurement {
    const struct problem *problem;
    ns_t duration;
    enum pattern pattern;
    bool cross_traffic, no_damper;

    ns_t started;  /* on CLOCK_REALTIME */
    size_t count;  /* of streams, and of results */
    size_t curves; /* one for each of those, and for each listener of a tree */
    struct flow_stream *streams;
    struct measured_flow *results;
    size_t slow; /* flows that were sent well below their rates */
    cut_list cuts;
    cross_loads cross_loads;
    struct histogram *hold_lateness; /* for each node, once diagnosed */
    struct histogram *queue_wait;    /* for each link */
};

/* How many flows have a verdict. */
size_t measure_count(const struct measurement *measurement, enum verdict verdict);

/* Why a flow's verdict is VERDICT_UNMEASURED. */
static inline const char *measure_why_unmeasured(const struct measured_flow *result)
{
    if (result->stream->unmeasured)
        return result->stream->unmeasured;
    return result->all.stats->sent ? "the kernel did not timestamp its packets"
                                   : "this host was too busy to send it";
}

/*
 * Sends duration / period packets of each admitted flow, never beyond its envelope, and waits for
 * the last to arrive. Warns if the host could not send them at their full rates.
 */
int measure_run(const struct traffic_network *network, const struct measure_options *options,
                struct measurement **out, struct error *err);
void measure_free(struct measurement *measurement);

/* Finds where and why packets missed. `before` may be NULL if the counters started at zero. */
void measure_diagnose(struct measurement *measurement, const struct evidence *before,
                      const struct evidence *after);

/* Whether no measured flow missed. Refused flows are the caller's to count. */
bool measure_met(const struct measurement *measurement);

/*
 * Adds to the JSON of a plan or a status: "measured" to each admitted flow, and "run", which the
 * caller completes with "command" and "hold".
 */
void measure_add_json(const struct measurement *measurement, json_t *root);
/* Gives each admitted flow an object like "measured", under another key. */
void measure_add_flows_json(const struct measurement *measurement, json_t *root, const char *key);
/* A new array such as "cross_traffic_links". */
json_t *measure_cross_loads_json(const struct measurement *measurement);

/* A row for each admitted flow and each listener of a tree, then the causes of misses and the
 * verdict. */
void measure_print(const struct measurement *measurement, FILE *out);
/* A line such as "3 of 4 flows met their windows; 1 missed.", from a count for each verdict. */
void measure_print_verdicts(const struct measurement *measurement, const size_t *counts, FILE *out);
/* For a table, where a miss must stand out. */
const char *measure_verdict_word(enum verdict verdict);
