/* SPDX-License-Identifier: BSD-2-Clause */
/*
 * Carries a plan's flows over a lab that has no agents, by the kernel's own forwarding and FIFO
 * queues. Each flow becomes UDP to an address of its own, so that ordinary routes can lead it over
 * the links of its first planned route, where it meets the same load and the same cuts.
 */
#pragma once

#include "control/lab/instance/lab.h"
#include "control/model/plan.h"

struct plain_network {
    struct problem problem; /* borrowed, but for the array of flows, which has the new matches */
    const struct plan *plan;
    position_list *paths; /* for each flow, the ends that it now leaves by */
};

/* Why such a network cannot carry a flow, or NULL. */
const char *plain_cannot_carry(const struct flow *flow);

/* Borrows the problem and the plan. Free the network even after a failure. */
int plain_deploy(struct plain_network *out, const struct lab *lab, const struct problem *problem,
                 const struct plan *plan, struct error *err);

/*
 * Moves each flow that has no whole path to its next planned route, or else to the fewest hops.
 * The cables of `failing` count as cut already.
 */
int plain_reroute(struct plain_network *network, const struct lab *lab,
                  const position_list *failing, struct error *err);

void plain_free(struct plain_network *network);
