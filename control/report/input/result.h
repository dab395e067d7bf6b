// SPDX-License-Identifier: BSD-2-Clause
/*
 * The JSON of a plan, a status or a run, checked and cross-referenced. It borrows the JSON's
 * strings. Times are in ns and rates in bit/s; what the JSON does not give is NAN or NULL.
 */
#pragma once

#include "control/report/input/rules.h"
#include "control/report/input/scores.h"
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
    bool host, unreachable;
    struct result_attributes attributes;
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
    struct result_attributes attributes;
};

struct result_hop {
    uint32_t from, to;
    double dwell, delay, queue_bound, priority;
    uint32_t link;
    bool to_listener; /* it enters one of its flow's */
    bool same_copy;   /* an earlier route has this link, and one copy of a packet serves both */
    bool same_budget; /* an earlier route of this replica has the link with the same dwell */
};

struct result_route {
    VEC(struct result_hop) hops;
    uint32_t listener, replica;
    share_list domains;
    double min_budget, max_budget, hop_delay; /* the paper calculus only */
};

/* As a controller has it. */
struct listener_status {
    const char *name, *state;
    double delivered, late;
};

struct result_flow {
    const char *id, *from;
    text_list to;
    const char *partner; /* the other direction of a conversation */
    bool admitted, early, least_latency;
    uint32_t replicas; /* that it has */
    struct result_policy policy;
    share_list domains;
    const char *reason, *detail; /* of a refusal; a flow that is not running has a detail too */
    double packet, burst, rate, reliability;
    double latency, earliest, latest;
    VEC(struct result_route) routes;
    const char *state;                     /* in a controller */
    const char *note;                      /* on its counters */
    double sent, delivered, late, dropped; /* as its agents counted */
    VEC(struct listener_status) listeners;
    struct flow_result measured, without_damper, plain;
    struct result_score scores[RESULT_NETWORKS];
};

struct result_cable {
    uint32_t a, b;
    double parallel;
};

struct result_cut {
    uint32_t a, b;
    double at, mended;
};

struct result_run {
    const char *command, *version, *kernel, *hold, *started, *pattern;
    const char *virtual_time; /* what virtual time leaves out; NULL in real time */
    bool damper, cross_traffic;
    double duration;
    VEC(struct result_cut) cuts;
    struct result_comparison comparison;
};

struct result {
    const char *calculus;
    text_list ignored; /* requirements that the planner was told to leave out */
    bool gave_up;
    /* Of the whole network, which the lists may not cover. The first two leave out hosts. */
    double node_count, link_count, host_count;
    const char *minimised;
    double cost, power;
    text_list idle_nodes; /* that no flow needs */
    VEC(struct result_cable) idle_cables;
    VEC(struct result_node) nodes;
    VEC(struct result_link) links;
    VEC(struct result_flow) flows;
    struct result_run run;

    size_t admitted, troubled,
        verdicts[RESULT_VERDICTS]; /* counts of flows; the last two of admitted ones */
    bool measured, compared, deployed;
    struct index node_index, link_index, parallel_index, flow_index;
};

/* In `parallel_index`, of a further link beside the one at position `first`. */
static inline uint64_t result_parallel_key(uint32_t first, double parallel)
{
    return index_pair(first, parallel < UINT32_MAX ? (uint32_t)parallel : UINT32_MAX);
}

void result_free(struct result *result);

/* Each returns a position, or NO_INDEX. A `parallel` that is not above 0 finds the first link. */
uint32_t result_find_link(const struct result *result, uint32_t from, uint32_t to, double parallel);
uint32_t result_find_flow(const struct result *result, const char *id);

static inline bool result_flow_is_tree(const struct result_flow *flow)
{
    return flow->to.count > 1;
}

/* What was measured on one network of a comparison. */
const struct flow_result *result_flow_run(const struct result_flow *flow,
                                          enum result_network network);

/* The latency that its packets should have. NAN if they are delivered early, and so have none. */
double result_flow_aim(const struct result_flow *flow);

/* The share of the link's rate that is reserved; 0 if that is not known. */
double result_link_share(const struct result_link *link);
/* The highest of those shares; NAN if none is known. */
double result_busiest_share(const struct result *result);
/* Whether the controller has it in another state than "running". */
bool result_flow_troubled(const struct result_flow *flow);
/* Whether any route of the flow passes between the two nodes, in either direction. */
bool result_flow_crosses(const struct result_flow *flow, uint32_t a, uint32_t b);
