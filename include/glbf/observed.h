// SPDX-License-Identifier: BSD-2-Clause
/*
 * What a flow's last node knows of its packets' latencies, with no clock in common with the first.
 * A packet's *error* is its latency less the planned one: how long the first node shaped it, plus
 * how late the dampers and this node's timer have made it. Times are nanoseconds.
 */
#pragma once

#include <linux/types.h>

/*
 * A magnitude of time as a small float, whose values lie at most 1 / 2^bits apart. It counts in
 * units of 256 ns, and stops at about 4 s.
 */
#define GLBF_TIME_UNIT_SHIFT 8
#define GLBF_TIME_UNIT_BITS 24

static inline __u32 glbf_time_to_code(__u64 ns, int bits)
{
    __u64 units = ns >> GLBF_TIME_UNIT_SHIFT, rest, exponent = 0;

    if (units >> GLBF_TIME_UNIT_BITS)
        units = (1 << GLBF_TIME_UNIT_BITS) - 1;
    rest = units >> bits;
    /* A binary search for the top bit, in arithmetic, as branches multiply the verifier's work. */
    for (int width = 16; width; width /= 2) {
        __u64 above = -(rest >> width);

        __asm__ volatile("" : "+r"(above));
        above = (above >> 63) * width;
        rest >>= above;
        exponent += above;
    }
    return (exponent << bits) + (units >> exponent);
}

/* The least time that has this code. */
static inline __u64 glbf_time_from_code(__u32 code, int bits)
{
    __u32 exponent = code >> bits ? (code >> bits) - 1 : 0;

    return (__u64)(code - (exponent << bits)) << exponent << GLBF_TIME_UNIT_SHIFT;
}

/* The routing header's tag says in this form how long a packet was shaped. */
#define GLBF_SHAPING_BITS 12

/* Errors from 0 up take the upper half of the buckets, and those below 0 its mirror image. */
#define GLBF_ERROR_BITS 4
#define GLBF_ERROR_CODES ((GLBF_TIME_UNIT_BITS - GLBF_ERROR_BITS + 1) << GLBF_ERROR_BITS)
#define GLBF_ERROR_BUCKETS (2 * GLBF_ERROR_CODES)

/* The least error in a bucket, and so the end of the one before it. */
static inline __s64 glbf_error_bucket_start(__u32 bucket)
{
    if (bucket >= GLBF_ERROR_CODES)
        return (__s64)glbf_time_from_code(bucket - GLBF_ERROR_CODES, GLBF_ERROR_BITS);
    return -(__s64)glbf_time_from_code(GLBF_ERROR_CODES - bucket, GLBF_ERROR_BITS);
}

struct glbf_observed {
    __u64 untimed;           /* delivered without a hold, and so in no bucket */
    __u64 missed;            /* after the end of their window */
    __u64 missed_by_shaping; /* of those, the ones that were otherwise on time */
    /* These three hold only while `era` is the node's. */
    __s64 least_error, most_error, most_shaping;
    __u64 era;
    __u64 buckets[GLBF_ERROR_BUCKETS];
};

_Static_assert((GLBF_TIME_UNIT_BITS - GLBF_SHAPING_BITS + 1) << GLBF_SHAPING_BITS <= 0x10000,
               "a tag");
