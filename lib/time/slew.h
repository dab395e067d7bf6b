// SPDX-License-Identifier: BSD-2-Clause
/*
 * A time daemon corrects the clock by slewing it: making it run fast or slow. That changes
 * CLOCK_MONOTONIC, which times every hold, and not CLOCK_MONOTONIC_RAW. The two are compared
 * directly, since adjtimex() shows only some kinds of slew, and systemd's ProtectClock forbids it.
 */
#pragma once

#include "lib/time/nstime.h"

/* The most that the kernel allows for correcting a crystal. It moves a hold of 10 ms by 5 us. */
#define SLEW_TOLERABLE_PPM 500

struct slew_sample {
    ns_t raw, monotonic;
    ns_t error; /* how far apart the two may have been read */
};

struct slew_sample slew_sample(void);

/* How fast (or, below 0, slow) the clock has run between two samples at the least, in ppm. */
double slew_between(struct slew_sample first, struct slew_sample last);
