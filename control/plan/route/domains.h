// SPDX-License-Identifier: BSD-2-Clause
/* A network's domains by number, and the links that their rules close to a flow. */
#pragma once

#include "control/model/problem.h"

#define NO_DOMAIN 0

struct domains {
    uint32_t *of_node; /* from 1, or NO_DOMAIN; NULL if no node has one */
    uint32_t count;
};

void domains_init(struct domains *domains, const struct problem *problem);

/* False for a link that no route of the flow can take, whatever comes before and after it. */
bool domains_allow_link(const struct domains *domains, const struct flow *flow,
                        const struct link *link);
