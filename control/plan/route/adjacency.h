// SPDX-License-Identifier: BSD-2-Clause
/*
 * The links at each node, quickest first. Ties go by the nodes' names, so that no search depends on
 * the order in which the input listed nodes and links.
 */
#pragma once

#include "control/model/problem.h"

enum direction {
    FORWARD,
    BACKWARD
};

struct arc {
    uint32_t node; /* at the far end */
    uint32_t link;
    double transit; /* ns: the link's delay, and the processing time of the node that it leaves */
    double rate;    /* bit/s that flows may have */
};

struct arcs {
    const struct arc *at;
    uint32_t count;
};

struct adjacency_side {
    uint32_t *first; /* by node, and one more */
    bool *sorted;    /* by node */
    struct arc *arcs;
};

/* The lists are made when first needed: a problem with candidate paths needs none. */
struct adjacency {
    const struct problem *problem;
    uint32_t *rank;                 /* by node: its place in the order of names */
    double mean_transit;            /* ns, at least 1 */
    struct adjacency_side sides[2]; /* by direction */
};

void adjacency_init(struct adjacency *adjacency, const struct problem *problem);
void adjacency_free(struct adjacency *adjacency);

/* The links that leave a node, or with BACKWARD those that enter it. */
struct arcs adjacency_arcs(struct adjacency *adjacency, enum direction direction, uint32_t node);

/* The node that a walk in this direction leaves by the link. */
static inline uint32_t link_tail(const struct link *link, enum direction direction)
{
    return direction == FORWARD ? link->from : link->to;
}

static inline struct arc adjacency_arc(const struct problem *problem, uint32_t position,
                                       enum direction direction)
{
    const struct link *link = &problem->links.at[position];

    return (struct arc){.node = link_tail(link, !direction),
                        .link = position,
                        .transit = (double)link_transit(problem, link),
                        .rate = link_flow_rate(link)};
}
