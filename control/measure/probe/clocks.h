// SPDX-License-Identifier: BSD-2-Clause
/*
 * What timestamps from two clocks can and cannot say. An apparent delay is an arrival time less a
 * departure time, and so includes the clocks' offset. No packet arrives before it left, so the
 * least apparent delays of the two directions enclose that offset, and their slopes show its drift.
 * Pure: times in, figures out.
 */
#pragma once

#include <stdbool.h>

#include "lib/time/nstime.h"

#define FLOOR_BLOCKS 64
#define FLOOR_BLOCK_TIME (250 * NS_PER_MS)

enum leg {
    LEG_FLOW,   /* out, as the flow */
    LEG_DIRECT, /* out, as best effort, which no damper holds */
    LEG_BACK,
    LEG_COUNT,
};

/* What bounds the clocks' offset, from the most trusted to the least. */
enum clock_basis {
    BASIS_SAME_CLOCK,
    BASIS_STATED,     /* the user's word */
    BASIS_KERNEL,     /* the word of both hosts' time daemons */
    BASIS_ROUND_TRIP, /* causality alone */
};

/* The least apparent delay of one leg in each of its latest blocks of time. */
struct floor {
    struct low {
        ns_t at, delay;
    } lows[FLOOR_BLOCKS];
    uint32_t blocks;
    ns_t block_end;
    double slope;
    struct low least; /* of all blocks, once the drift is taken out */
};

/* Set the first two fields and zero the rest. Times `at` are on the sender's clock. */
struct clocks {
    enum clock_basis basis; /* falls to BASIS_ROUND_TRIP if that is tighter, or disproves it */
    ns_t claimed_error;

    bool decided, disproved, stale;
    double drift; /* how much faster the reflector's clock runs, as a fraction */
    struct floor floors[LEG_COUNT];
};

struct one_way {
    ns_t spread;         /* above the least delay of the flow's recent packets; needs no basis */
    ns_t latency, error; /* the error is NS_NEVER while nothing bounds it */
};

const char *clock_basis_name(enum clock_basis basis);

void clocks_observe(struct clocks *clocks, enum leg leg, ns_t at, ns_t apparent_delay);

/* Reads a packet of the flow that has been observed, best after some that followed it. */
struct one_way clocks_read(struct clocks *clocks, ns_t at, ns_t apparent_delay);
