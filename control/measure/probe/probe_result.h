// SPDX-License-Identifier: BSD-2-Clause
/* What a probe found, and how sure that is. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "control/measure/probe/series.h"
#include "control/measure/stats/verdict.h"

struct probe_result {
    const struct flow *flow;
    bool has_window;
    ns_t started, duration;

    struct flow_stats
        stats; /* of one-way latency; a packet that was not answered is lost in its series */
    struct distribution spread, round_trip;
    ns_t error;                         /* the most that any one-way latency can be wrong by */
    uint32_t surely_in, surely_outside; /* the window, whatever the clocks' offset is */
    uint32_t stood_in;                  /* packets whose departure the NIC did not stamp */

    /* Once concluded. */
    enum verdict verdict;
    struct sender_summary sent;
    uint32_t replies_lost;
    enum clock_basis basis;
    double drift;
    bool hardware_here, hardware_there;
};

/* Also writes the CSV's header, unless that is NULL. */
void probe_result_init(struct probe_result *out, const struct flow *flow, bool has_window,
                       ns_t duration, FILE *csv);
void probe_result_add(struct probe_result *result, const struct sent_packet *packet,
                      struct clocks *clocks, FILE *csv);
/* Gives the verdict, and warns of what makes the figures less than they should be. */
void probe_result_conclude(struct probe_result *result, const struct probe_series *series,
                           const struct clocks *clocks);
void probe_result_free(struct probe_result *result);

json_t *probe_result_json(const struct probe_result *result);
void probe_result_print(const struct probe_result *result, FILE *out);
