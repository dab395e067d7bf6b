// SPDX-License-Identifier: BSD-2-Clause
/*
 * What the planner does not know of a link: that its MTU is too small for a flow, or that an agent
 * at one of its ends is too old for it.
 */
#pragma once

#include "control/controller/state/ports.h"

struct unfit_link {
    uint32_t link;       /* NO_INDEX if the route fits */
    uint32_t size;       /* the MTU that it needs */
    const char *feature; /* what an agent lacks; NULL if the MTU is at fault */
    uint32_t node;       /* that agent's */
};

struct unfit_link unfit_link_of_route(const struct problem *problem, const struct ports *ports,
                                      const struct flow *flow, const struct route *route);
/* The first of any route. */
struct unfit_link unfit_link_of_placement(const struct problem *problem, const struct ports *ports,
                                          const struct flow *flow,
                                          const struct placement *placement);

/* A sentence with the remedy, for the caller to free. */
char *unfit_link_text(const struct problem *problem, const struct ports *ports,
                      const struct flow *flow, struct unfit_link misfit);
