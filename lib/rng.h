// SPDX-License-Identifier: BSD-2-Clause
/* Seeded random numbers (SplitMix64), the same on every machine. Not for secrets. */
#pragma once

#include <stdint.h>

struct rng {
    uint64_t state; /* any seed */
};

/* Scrambles a number so that every input bit affects every output bit. */
static inline uint64_t rng_mix(uint64_t x)
{
    x = (x ^ (x >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ (x >> 27)) * UINT64_C(0x94d049bb133111eb);
    return x ^ (x >> 31);
}

static inline uint64_t rng_next(struct rng *rng)
{
    return rng_mix(rng->state += UINT64_C(0x9e3779b97f4a7c15));
}

/* From 0 to bound - 1. */
static inline uint32_t rng_below(struct rng *rng, uint32_t bound)
{
    return ((rng_next(rng) >> 32) * bound) >> 32;
}

/* From 0 up to, but not including, 1. */
static inline double rng_unit(struct rng *rng)
{
    return (double)(rng_next(rng) >> 11) * 0x1p-53;
}
