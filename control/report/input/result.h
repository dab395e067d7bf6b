// SPDX-License-Identifier: BSD-2-Clause
/*
 * The JSON of a plan, a status or a run, checked and cross-referenced. It borrows the JSON's
 * strings. Times are in ns and rates in bit/s; what the JSON does not give is NAN or NULL.
 */
#pragma once

#include "control/report/input/flow_result.h"
#include "lib/index.h"

struct percentiles {
    double p50, p99, max;
};

struct drop_count {
    const char *reason;
    double packets;
};

struct result_node {
    const char *name, *kernel, *hold;
    bool unreachable;
    double processing;
    struct percentiles lateness;  /* of its hold */
    VEC(struct drop_count) drops; /* those above 0 */
    VEC(const char *) problems;
};

struct result_link {
    uint32_t from, to;
    double parallel; /* which of the links with these ends it is, from 0 */
    bool down;       /* now, or at some time in the run */
    double delay, rate, load;
    double queue_bound, late, drops;
    struct percentiles queue_wait, emulation_error;
};

struct result_hop {
    uint32_t from, to;
    double dwell, delay, queue_bound, priority;
};

struct result_route {
    VEC(struct result_hop) hops;
    double min_budget, max_budget, hop_delay; /* the paper calculus only */
};

struct result_flow {
    const char *id, *from, *to;
    bool admitted;
    const char *reason, *detail; /* of a refusal; a flow that is not running has a detail too */
    double packet, burst, rate, reliability;
    double latency, earliest, latest;
    VEC(struct result_route) routes;
    const char *state;                     /* in a controller */
    const char *note;                      /* on its counters */
    double sent, delivered, late, dropped; /* as its agents counted */
    struct flow_result measured, without_damper;
};

struct result_cut {
    uint32_t a, b;
    double at, mended;
};

struct result_run {
    const char *command, *version, *kernel, *hold, *started, *pattern;
    bool damper, cross_traffic;
    double duration;
    VEC(struct result_cut) cuts;
};

struct result {
    const char *calculus;
    VEC(const char *) ignored; /* requirements that the planner was told to leave out */
    bool gave_up;
    double node_count, link_count; /* of the whole network, which the lists may not cover */
    VEC(struct result_node) nodes;
    VEC(struct result_link) links;
    VEC(struct result_flow) flows;
    struct result_run run;

    size_t admitted, troubled,
        verdicts[RESULT_VERDICTS]; /* counts of flows; the last two of admitted ones */
    bool measured, compared, deployed;
    struct index node_index, link_index, flow_index;
};

/* The caller frees the result, also after a failure. */
int result_read(const json_t *root, struct result *result, struct error *err);
void result_free(struct result *result);

/* The share of the link's rate that is reserved; 0 if that is not known. */
double result_link_share(const struct result_link *link);
/* The highest of those shares; NAN if none is known. */
double result_busiest_share(const struct result *result);
/* Whether the controller has it in another state than "running". */
bool result_flow_troubled(const struct result_flow *flow);
/* Whether any route of the flow passes between the two nodes, in either direction. */
bool result_flow_crosses(const struct result_flow *flow, uint32_t a, uint32_t b);
