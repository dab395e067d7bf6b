// SPDX-License-Identifier: BSD-2-Clause
/* What became of the packets of one flow, in memory that does not grow with their number. */
#pragma once

#include "control/measure/packets/sent_packets.h"
#include "control/measure/stats/distribution.h"
#include "lib/vec.h"

#define FLOW_STATS_MAX_OUTAGES 256

/* The packets that were sent in one interval. */
struct series_bin {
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
struct flow_stats {
    ns_t earliest, latest; /* the window */
    ns_t start;            /* of the run, on CLOCK_MONOTONIC */
    ns_t interval;         /* of each bin; 0 for none */

    uint32_t sent, received, reordered;
    uint32_t early, in_window, late; /* a packet that lacks a timestamp is none of these */
    uint64_t duplicates;
    struct distribution latency;
    VEC(struct series_bin) series;
    VEC(struct outage) outages; /* the first FLOW_STATS_MAX_OUTAGES */

    ns_t last_at, last_latency; /* of the packet before */
    bool last_timed, in_outage;
    double step_sum; /* of the changes in latency from one packet to the next */
    uint32_t steps;
};

/* Packets must be added in the order of sending. `latency` is NULL if it is not known. */
void flow_stats_add(struct flow_stats *stats, const struct sent_packet *packet,
                    const ns_t *latency);
void flow_stats_free(struct flow_stats *stats);

/* The mean size of the change in latency between consecutive packets. */
ns_t flow_stats_jitter(const struct flow_stats *stats);

/* Whether so many packets are at least 99.9% of a total. */
static inline bool nearly_all(uint64_t packets, uint64_t total)
{
    return packets * 1000 >= total * 999;
}
