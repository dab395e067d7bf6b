// SPDX-License-Identifier: BSD-2-Clause
/* What the plan puts on each link, and whether a host's queue has kept to it. */
#pragma once

#include "control/api/deployment.h"

struct link_plan {
    double load;                  /* bit/s on the wire */
    ns_t bounds[GLBF_PRIORITIES]; /* 0 for a priority that is not used */
};

/* By link. The caller frees it. */
struct link_plan *link_plans_sum(const struct deployment *wanted);

/* Whether, between two readings of its port, a packet has waited so much longer than its bound. */
bool link_plan_is_overrun(const struct link_plan *plan, ns_t allowance,
                          const Glbf__PortStats *before, const Glbf__PortStats *after);
