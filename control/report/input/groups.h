// SPDX-License-Identifier: BSD-2-Clause
/* The nodes and cables of a result that have a risk, a label or a domain in common. */
#pragma once

#include "control/report/input/result.h"

struct result_group {
    const char *name;
    VEC(uint32_t) nodes, cables; /* a cable is given by one of its links */

    /* Counts of flows. */
    size_t crossing;           /* of a risk or a domain: admitted, and with a route through it */
    size_t stopped;            /* of a risk: those that have a listener with no route around it */
    size_t required, excluded; /* of a label */

    double rate,
        longest; /* of a domain: the sum of its shares of rate, and its longest of latency */
};

struct group_list {
    VEC(struct result_group) all; /* in the order in which the result first names them */
    struct index by_name;
};

struct result_groups {
    struct group_list risks, labels, domains;
};

void groups_make(struct result_groups *groups, const struct result *result);
void groups_free(struct result_groups *groups);

/* A position in the list, or NO_INDEX. The name may be NULL. */
uint32_t groups_find(const struct group_list *list, const char *name);
