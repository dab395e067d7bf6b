// SPDX-License-Identifier: BSD-2-Clause
/* What a probe found, and how sure that is. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "control/measure/probe/series.h"
#include "control/measure/verdict.h"

struct readings {
    const struct flow *flow;
    bool has_window;
    ns_t started, duration;

    struct tally
        tally; /* of one-way latency; a packet that was not answered is lost in its series */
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
void readings_init(struct readings *out, const struct flow *flow, bool has_window, ns_t duration,
                   FILE *csv);
void readings_add(struct readings *readings, const struct record *record, struct clocks *clocks,
                  FILE *csv);
/* Gives the verdict, and warns of what makes the figures less than they should be. */
void readings_conclude(struct readings *readings, const struct exchange *exchange,
                       const struct clocks *clocks);
void readings_free(struct readings *readings);

json_t *readings_json(const struct readings *readings);
void readings_print(const struct readings *readings, FILE *out);
