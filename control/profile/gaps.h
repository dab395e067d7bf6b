// SPDX-License-Identifier: BSD-2-Clause
/* The times between a stream's packets, and whether they show a cycle. */
#pragma once

#include <stdint.h>

#include "lib/time/nstime.h"

/* Eight to each doubling, from 1 us to over an hour. */
#define GAP_BUCKETS 256

/* A zeroed one is empty. */
struct gaps {
    uint64_t count[GAP_BUCKETS];
    double time[GAP_BUCKETS]; /* their sum, in ns */
};

/* One of 0 counts for nothing. */
void gaps_add(struct gaps *gaps, ns_t gap);

/*
 * The usual time in ns from one packet, or group of packets, to the next. It is 0 unless the stream
 * spends most of its time in gaps of one length, or of two that are far apart.
 */
double gaps_cycle(const struct gaps *gaps);
