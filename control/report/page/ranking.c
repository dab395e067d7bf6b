// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/page/ranking.h"

#include <math.h>

void ranking_add(ranking *list, const void *item, double score)
{
    vec_push(list, (struct ranking_entry){item, isnan(score) ? -INFINITY : score});
}

static int highest_first(const void *left, const void *right)
{
    const struct ranking_entry *a = left, *b = right;

    if (a->score != b->score)
        return a->score > b->score ? -1 : 1;
    return (a->item > b->item) - (a->item < b->item);
}

void ranking_sort(ranking *list)
{
    if (list->count)
        qsort(list->at, list->count, sizeof(*list->at), highest_first);
}
