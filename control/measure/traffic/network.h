// SPDX-License-Identifier: BSD-2-Clause
/* The network that test traffic crosses. */
#pragma once

#include "control/model/plan.h"

/* A measurement borrows the problem and the plan until it is freed, and the rest while it runs. */
struct traffic_network {
    const struct problem *problem; /* each admitted flow has the match that it is deployed with */
    const struct plan *plan;
    const int *netns;              /* for each node and host, a descriptor of its namespace */
    const char *const *interfaces; /* for each link, the one that it leaves by */
    /* If not NULL: why a flow is not to be sent, or NULL if it is. */
    const char *(*cannot_carry)(const struct flow *flow);
};
