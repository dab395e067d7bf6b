// SPDX-License-Identifier: BSD-2-Clause
/* What is kept of one stream: the packets that one match would take. Its size has a bound. */
#pragma once

#include "control/model/match.h"
#include "control/profile/arrival_curve.h"
#include "control/profile/gaps.h"

struct stream_summary {
    struct match match;
    uint32_t position; /* in the order of their first packets */
    uint32_t overhead; /* the bytes that a packet gains on the wire */
    uint32_t largest;  /* as a flow's `packet` counts it */
    uint64_t packets, bytes;
    double wire_bytes;
    uint64_t offloaded; /* captured packets that were counted as several */
    bool fragmented;

    /* Wire bytes that were followed by a known gap, and the sum of those gaps in ns. */
    double spaced_bytes, duration;
    double latest_bytes; /* of the packets at the latest instant */
    ns_t latest;
    uint64_t run; /* of the latest packet */

    struct arrival_curve curve;
    struct gaps gaps;
    /* The curve at the last two doublings of `packets`. `early` has a quarter to a half of them. */
    curve_hull early, later;
    uint64_t next_doubling;
};

/* One captured packet. */
struct arrival {
    uint32_t pieces; /* more than one if it was offloaded */
    uint32_t largest, bytes;
};

/* The bytes that the first node's token bucket charges for a packet of this size. */
double stream_summary_wire_bytes(const struct stream_summary *stream, uint32_t size);

/* Times can be compared only within one run. A time before the latest counts as the latest. */
void stream_summary_add(struct stream_summary *stream, uint64_t run, ns_t time,
                        const struct arrival *arrival);
void stream_summary_free(struct stream_summary *stream);
