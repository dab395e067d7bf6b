// SPDX-License-Identifier: BSD-2-Clause
/*
 * A large and full network refuses thousands of flows, nearly all for want of rate. One search for
 * the widest path then stands in for the dozens that would otherwise fail for each.
 */
#pragma once

#include "control/plan/route/widest.h"

/* A zeroed one rules nothing out. */
struct rate_ceiling {
    bool known;
    uint32_t replicas;
    struct widest widest;
};

/* It is known only once the refusals on a large network have taken some time. */
struct rate_ceiling ceiling_find(struct search_space *space, const struct flow *flow);

/* Whether no routes have room for that flow, or for one that differs in its terms. */
bool ceiling_excludes(const struct rate_ceiling *ceiling, const struct flow *flow);
/* The most `rate` that such a flow is likely to have room for. */
double ceiling_likely_rate(const struct rate_ceiling *ceiling, const struct flow *flow);
