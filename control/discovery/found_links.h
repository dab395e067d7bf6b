// SPDX-License-Identifier: BSD-2-Clause
/* Makes links of the cables that a discovery has found, and says what is doubtful about them. */
#pragma once

#include "control/discovery/discovery.h"

/* What a link gets where neither the files nor the cards say. */
struct link_defaults {
    double rate;
    ns_t delay;
};

/*
 * Replaces the links of the discovery's own problem, in which a rate of 0 is one not given. A link
 * that was stated keeps its values, unless its cable is slower. The cables then name the new links.
 */
void found_links_write(struct discovery *discovery, struct link_defaults defaults,
                       struct problem *problem);
