// SPDX-License-Identifier: BSD-2-Clause
/* What a problem says of its real cables and agents. Links are given by position. */
#pragma once

#include "control/model/problem.h"

/* Fails if a node names no agent. */
int link_wiring_check_agents(const struct problem *problem, struct error *err);

/* The interface that a link leaves by, and enters by. NULL if neither direction names it. */
const char *link_wiring_near_interface(const struct problem *problem, uint32_t link);
const char *link_wiring_far_interface(const struct problem *problem, uint32_t link);

/* The link that runs back between the same interfaces, or NO_INDEX. */
uint32_t link_wiring_way_back(const struct problem *problem, uint32_t link);
/* Whether it crosses plain routers. False for NO_INDEX. */
bool link_wiring_is_routed(const struct problem *problem, uint32_t link);

/* The bit/s at which its interface sends. */
static inline double link_wiring_line_rate(const struct link *link)
{
    return link->wiring && link->wiring->line_rate > 0 ? link->wiring->line_rate : link->rate;
}
