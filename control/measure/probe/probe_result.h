// SPDX-License-Identifier: BSD-2-Clause
/* What a probe found, and how sure that is. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "control/measure/probe/series.h"
#include "control/measure/stats/verdict.h"

/* At one listener. */
struct probe_result {
    const char *name;      /* or NULL */
    struct prefix address; /* that its replies came from */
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
    bool fell_silent, clocks_disproved;
};

struct probe_results {
    VEC(struct probe_result) answered; /* at least one */
    VEC(const char *) silent; /* listeners that never answered; NULL where the name is not known */
};

/* Writes the header of the rows that probe_result_add() writes. */
void probe_csv_begin(FILE *csv, const struct flow *flow);

void probe_result_init(struct probe_result *out, const struct flow *flow, bool has_window,
                       ns_t duration);
void probe_result_add(struct probe_result *result, const struct sent_packet *packet,
                      struct clocks *clocks, FILE *csv);
/* Gives the verdict. */
void probe_result_conclude(struct probe_result *result, const struct probe_series *series,
                           const struct clocks *clocks);

/* Warns of what makes the figures less than they should be. `drops` are replies with no room. */
void probe_results_warn(const struct probe_results *results, const struct sender *sender,
                        uint32_t drops);
/* The listener that fared worst, of those that answered. */
const struct probe_result *probe_results_worst(const struct probe_results *results);
enum verdict probe_results_verdict(const struct probe_results *results);
/* From the least of the listeners' medians to the greatest. False unless two have one. */
bool probe_results_skew(const struct probe_results *results, ns_t *skew, ns_t *error);
void probe_results_free(struct probe_results *results);

json_t *probe_results_json(const struct probe_results *results);
void probe_results_print(const struct probe_results *results, FILE *out);
