// SPDX-License-Identifier: BSD-2-Clause
/* The paths that the input allows a flow: its pinned ones, or else the candidates for its ends. */
#pragma once

#include "control/model/path.h"

/* A position in the list, and the path that it has just passed. */
struct listed_paths {
    const uint32_t *nodes;
    uint32_t length;

    const struct problem *problem;
    const struct flow *flow;
    uint32_t next;
};

/* Starts before the first path. Returns false if the flow is free to take any path. */
bool listed_paths_start(struct listed_paths *listed, const struct problem *problem,
                        const struct flow *flow, unsigned ignore);

/* Moves on in file order, past any path that has a loop or does not join the flow's ends. */
bool listed_paths_next(struct listed_paths *listed);

/* Whether the flow may take this path between its ends. */
bool listed_paths_allow(const struct problem *problem, const struct flow *flow, unsigned ignore,
                        const struct path *path);

/*
 * The flow from its first node to the node of one listener, with those of its listed paths that
 * lead there, and without their hosts. A tree's listener for which no path is pinned may take any.
 * It borrows from the flow, but for what flow_leg_free() frees.
 */
struct flow flow_leg(const struct problem *problem, const struct flow *flow, uint32_t listener,
                     unsigned ignore);
void flow_leg_free(struct flow *leg);
