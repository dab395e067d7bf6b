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

/* Moves to the next slot that has samples, in ascending order. Start with *position = 0. */
static bool next_slot(const struct distribution *distribution, int *position,
                      struct sample_group *out)
{
    while (*position < 2 * DISTRIBUTION_PAGES * SLOTS) {
        int from_centre = *position - DISTRIBUTION_PAGES * SLOTS;
        bool above = from_centre >= 0;
        int outward = above ? from_centre : -1 - from_centre;
        int page = outward / SLOTS, slot = outward % SLOTS;
        const uint32_t *slots = distribution->pages[above][page];

        *position += slots ? 1 : SLOTS;
        if (slots && slots[slot]) {
            ns_t middle = centre(distribution) + (above ? 1 : -1) * slot_distance(page, slot);

            *out = (struct sample_group){MIN(MAX(middle, distribution->min), distribution->max),
                                         slots[slot]};
            return true;
        }
    }
    return false;
}

/* The middle of the slot that holds the sample of this rank, from 1. */
static ns_t find_rank(const struct distribution *distribution, uint32_t rank)
{
    struct sample_group slot;

    for (int position = 0; next_slot(distribution, &position, &slot); rank -= slot.count)
        if (slot.count >= rank)
            return slot.value;
    return distribution->max;
}

sample_groups distribution_groups(const struct distribution *distribution)
{
    sample_groups groups = {0};
    struct sample_group slot;
    uint32_t seen = 0;

    if (distribution->count <= DISTRIBUTION_FIRST) {
        for (uint32_t i = 0; i < distribution->count; i++)
            vec_push(&groups, (struct sample_group){distribution->first[i], 1});
        return groups;
    }
    /* The least and the greatest are known exactly, so they leave their slots. */
    vec_push(&groups, (struct sample_group){distribution->min, 1});
    for (int position = 0; next_slot(distribution, &position, &slot);) {
        bool has_least = !seen;

        seen += slot.count;
        slot.count -= has_least + (seen == distribution->count);
        if (slot.count)
            vec_push(&groups, slot);
    }
    vec_push(&groups, (struct sample_group){distribution->max, 1});
    return groups;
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
    return find_rank(distribution, rank);
}

ns_t distribution_mean(const struct distribution *distribution)
{
    return distribution->count ? llround(distribution->sum / distribution->count) : 0;
}
