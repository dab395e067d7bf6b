// SPDX-License-Identifier: BSD-2-Clause
/*
 * Calibration without its I/O: what to ask the agents of a network, and the link delays and
 * processing times that their answers give.
 */
#pragma once

#include "control/model/problem.h"
#include "lib/arena.h"
#include "lib/doctor/timer_lateness.h"
#include "proto/control.pb-c.h"

enum cable_verdict {
    CABLE_MEASURED,
    CABLE_ROUTED, /* not measured: the frames would not cross its plain routers */
    CABLE_FAILED,
};

/* A link, with its other direction if that is between the same two interfaces. */
struct calibration_cable {
    uint32_t link, reverse; /* reverse may be NO_INDEX */
    struct calibration_end {
        uint32_t node; /* among the calibration's */
        const char *interface;
        uint32_t position; /* among its node's ends in the request */
    } ends[2];
    enum cable_verdict verdict;
    char *detail; /* why it failed, or a doubt about the result; or NULL */
    size_t samples;
    /* One way, without serialization. `delay` is what a frame takes when nothing is in its way. */
    ns_t delay, p50, p99;
};

struct calibration_node {
    uint32_t position; /* in the problem */
    char *failure;     /* NULL if it was measured */
    bool refused;      /* the failure lies in the input */
    struct timer_lateness lateness;
    ns_t processing;
};

/* Which lateness a node's processing time allows for, in the order of ALLOWANCE_WORDS. */
enum allowance {
    ALLOW_P999,
    ALLOW_P99,
    ALLOW_MAX
};
#define ALLOWANCE_WORDS "p99.9|p99|max"

/* It borrows the problem's strings. */
struct calibration {
    const struct problem *problem;
    VEC(struct calibration_cable) cables;
    VEC(struct calibration_node) nodes; /* those with agents, in the problem's order */
};

static inline const char *calibration_node_name(const struct calibration *calibration, size_t node)
{
    return calibration->problem->nodes.at[calibration->nodes.at[node].position].name;
}

/* Leaves out hosts and their links. Fails if a node names no agent, or a link no interfaces. */
int calibration_plan(const struct problem *problem, struct calibration *out, struct error *err);
void calibration_free(struct calibration *calibration);

Glbf__Control__CalibrateAll *calibration_request(const struct calibration *calibration,
                                                 ns_t duration, uint32_t session,
                                                 struct arena *arena);
/* Fills in the nodes and cables. One that could not be measured is no failure here. */
int calibration_evaluate(struct calibration *calibration, const Glbf__Control__Calibrations *result,
                         enum allowance allowance, struct error *err);

/* Each writes what was measured into the calibrated problem, and leaves the rest. */
void calibration_set_delays(const struct calibration *calibration, struct problem *problem);
void calibration_set_processing(const struct calibration *calibration, struct problem *problem);
