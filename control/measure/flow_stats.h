// SPDX-License-Identifier: BSD-2-Clause
/* What became of the packets of one flow, in memory that does not grow with their number. */
#pragma once

#include "control/measure/distribution.h"
#include "control/measure/traffic/sent_packets.h"
#include "lib/vec.h"

#define TALLY_MAX_OUTAGES 256

/* The packets that were sent in one interval. */
struct bin {
    uint32_t timed, lost;
    ns_t min, max;
    double sum;
};

/* Packets that were lost one after another. Times are from the start of the run. */
struct outage {
    ns_t previous; /* when the packet before them was sent */
    ns_t first;
    uint32_t packets;
};

/* Set the first four fields and zero the rest. */
struct tally {
    ns_t earliest, latest; /* the window */
    ns_t start;            /* of the run, on CLOCK_MONOTONIC */
    ns_t interval;         /* of each bin; 0 for none */

    uint32_t sent, received, reordered;
    uint32_t early, in_window, late; /* a packet that lacks a timestamp is none of these */
    uint64_t duplicates;
    struct distribution latency;
    VEC(struct bin) series;
    VEC(struct outage) outages; /* the first TALLY_MAX_OUTAGES */

    ns_t last_at, last_latency; /* of the packet before */
    bool last_timed, in_outage;
    double step_sum; /* of the changes in latency from one packet to the next */
    uint32_t steps;
};

/* Packets must be added in the order of sending. `latency` is NULL if it is not known. */
void tally_add(struct tally *tally, const struct record *record, const ns_t *latency);
void tally_free(struct tally *tally);

/* The mean size of the change in latency between consecutive packets. */
ns_t tally_jitter(const struct tally *tally);

/* Whether so many packets are at least 99.9% of a total. */
static inline bool nearly_all(uint64_t packets, uint64_t total)
{
    return packets * 1000 >= total * 999;
}
