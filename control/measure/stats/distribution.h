// SPDX-License-Identifier: BSD-2-Clause
/*
 * The distribution of up to 2^32 - 1 times, in bounded memory. The least and the greatest are
 * exact. Other quantiles are counted by their distance from the median of the first few samples,
 * and are right to 0.13 us or 0.4% of that distance, whichever is more. A zeroed one is empty.
 */
#pragma once

#include "lib/time/nstime.h"
#include "lib/vec.h"

#define DISTRIBUTION_FIRST 31
#define DISTRIBUTION_PAGES 50
/* Samples must be nearer to zero than this. */
#define DISTRIBUTION_LIMIT (INT64_C(1) << 62)

struct distribution {
    uint32_t count;
    ns_t min, max;
    double sum;
    ns_t first[DISTRIBUTION_FIRST];         /* sorted; once full, its median is the centre */
    uint32_t *pages[2][DISTRIBUTION_PAGES]; /* below and above the centre, one for each octave */
};

void distribution_add(struct distribution *distribution, ns_t sample);
void distribution_free(struct distribution *distribution);

/* The least sample that this fraction of all samples do not exceed. Both are 0 when empty. */
ns_t distribution_quantile(const struct distribution *distribution, double fraction);
ns_t distribution_mean(const struct distribution *distribution);

/* Samples that are counted as having one value. */
struct sample_group {
    ns_t value;
    uint32_t count;
};

typedef VEC(struct sample_group) sample_groups;

/* All samples in ascending order, as exact as the quantiles. The caller frees the list. */
sample_groups distribution_groups(const struct distribution *distribution);
