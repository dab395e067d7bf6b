// SPDX-License-Identifier: BSD-2-Clause
#include "lib/time/samples.h"

#include <math.h>

static int compare_times(const void *left, const void *right)
{
    ns_t a = *(const ns_t *)left, b = *(const ns_t *)right;

    return (a > b) - (a < b);
}

void samples_sort(sample_list *samples)
{
    if (samples->count)
        qsort(samples->at, samples->count, sizeof(*samples->at), compare_times);
}

ns_t samples_quantile(const sample_list *sorted, double fraction)
{
    size_t rank = ceil(fraction * sorted->count);

    return sorted->count ? sorted->at[rank ? rank - 1 : 0] : 0;
}
