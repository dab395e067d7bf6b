// SPDX-License-Identifier: BSD-2-Clause
/* The nearest requests that would fit, in place of a refused one. */
#pragma once

#include "control/plan/route/routing.h"

/* A way to plan all flows afresh, with one of them changed. */
struct replanner {
    /* Whether that plan admits the changed flow. It uses up `work_left`. */
    bool (*admits)(void *context, uint32_t position, const struct flow *changed);
    void *context;
    int64_t work_left; /* once it is spent, offers are no longer tried in a new plan */
    bool afresh;       /* a changed request will get such a plan, and not be added to this one */
};

/*
 * If `most_hops` is not 0 the search is in a hurry: it first looks only at paths of so many hops,
 * and settles for a rate that is near the most.
 */
void alternatives_find(struct search_space *space, const struct replanner *replanner, uint32_t flow,
                       uint32_t most_hops, struct placement *refusal);
