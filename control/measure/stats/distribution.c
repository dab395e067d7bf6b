// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/stats/distribution.h"

#include <math.h>
#include <stdbool.h>
#include <sys/param.h>

#include "lib/alloc.h"

/* The two pages nearest to the centre have slots of 256 ns. Each further page doubles that. */
#define UNIT_BITS 8
#define SLOT_BITS 7
#define SLOTS (1 << SLOT_BITS)

static ns_t centre(const struct distribution *distribution)
{
    return distribution->first[DISTRIBUTION_FIRST / 2];
}

static void count_in_slot(struct distribution *distribution, ns_t sample)
{
    ns_t distance = sample - centre(distribution);
    uint64_t units = (uint64_t)llabs(distance) >> UNIT_BITS;
    int page = units < SLOTS ? 0 : 64 - __builtin_clzll(units) - SLOT_BITS;
    uint32_t **slots = &distribution->pages[distance >= 0][page];

    if (!*slots)
        *slots = xcalloc(SLOTS, sizeof(**slots));
    (*slots)[page ? (units >> (page - 1)) - SLOTS : units]++;
}

/* From the centre to the middle of a slot. */
static ns_t slot_distance(int page, int slot)
{
    ns_t width = INT64_C(1) << (UNIT_BITS + MAX(page - 1, 0));

    return (page ? SLOTS + slot : slot) * width + width / 2;
}

static void keep_exactly(struct distribution *distribution, ns_t sample)
{
    uint32_t at = distribution->count;

    for (; at && distribution->first[at - 1] > sample; at--)
        distribution->first[at] = distribution->first[at - 1];
    distribution->first[at] = sample;
}

void distribution_add(struct distribution *distribution, ns_t sample)
{
    if (distribution->count == DISTRIBUTION_FIRST)
        for (int i = 0; i < DISTRIBUTION_FIRST; i++)
            count_in_slot(distribution, distribution->first[i]);
    if (distribution->count < DISTRIBUTION_FIRST)
        keep_exactly(distribution, sample);
    else
        count_in_slot(distribution, sample);
    distribution->min = distribution->count ? MIN(distribution->min, sample) : sample;
    distribution->max = distribution->count ? MAX(distribution->max, sample) : sample;
    distribution->sum += (double)sample;
    distribution->count++;
}

void distribution_free(struct distribution *distribution)
{
    for (int side = 0; side < 2; side++)
        for (int page = 0; page < DISTRIBUTION_PAGES; page++)
            free(distribution->pages[side][page]);
    *distribution = (struct distribution){0};
}

/* The middle of the slot that holds the sample of this rank, from 1. */
static ns_t find_rank(const struct distribution *distribution, uint32_t rank)
{
    for (int i = -DISTRIBUTION_PAGES; i < DISTRIBUTION_PAGES; i++) {
        bool above = i >= 0;
        int page = above ? i : -1 - i;
        const uint32_t *slots = distribution->pages[above][page];

        for (int k = 0; slots && k < SLOTS; k++) {
            int slot = above ? k : SLOTS - 1 - k;

            if (slots[slot] >= rank)
                return centre(distribution) + (above ? 1 : -1) * slot_distance(page, slot);
            rank -= slots[slot];
        }
    }
    return distribution->max;
}

ns_t distribution_quantile(const struct distribution *distribution, double fraction)
{
    /* 0.999 x 1000 must be 999, whichever way the product is rounded. */
    uint32_t rank = (uint32_t)ceil(fraction * distribution->count * (1 - 1e-15));

    if (rank <= 1)
        return distribution->min;
    if (rank >= distribution->count)
        return distribution->max;
    if (distribution->count <= DISTRIBUTION_FIRST)
        return distribution->first[rank - 1];

    ns_t middle = find_rank(distribution, rank);

    return MIN(MAX(middle, distribution->min), distribution->max);
}

ns_t distribution_mean(const struct distribution *distribution)
{
    return distribution->count ? llround(distribution->sum / distribution->count) : 0;
}
