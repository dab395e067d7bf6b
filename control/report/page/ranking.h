// SPDX-License-Identifier: BSD-2-Clause
/* Things in the order that the report shows them. */
#pragma once

#include "lib/vec.h"

struct ranking_entry {
    const void *item; /* all of one ranking point into one array */
    double score;
};

typedef VEC(struct ranking_entry) ranking;

/* NAN ranks last. */
void ranking_add(ranking *list, const void *item, double score);
/* Puts the highest score first. Equal ones keep the order of their array. */
void ranking_sort(ranking *list);
