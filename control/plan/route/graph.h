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

struct adjacency {
    uint32_t *first; /* by node, and one more */
    bool *sorted;    /* by node */
    struct arc *arcs;
};

/* The lists are made when first needed: a problem with candidate paths needs none. */
struct graph {
    const struct problem *problem;
    uint32_t *rank;            /* by node: its place in the order of names */
    double mean_transit;       /* ns, at least 1 */
    struct adjacency sides[2]; /* by direction */
};

void graph_init(struct graph *graph, const struct problem *problem);
void graph_free(struct graph *graph);

/* The links that leave a node, or with BACKWARD those that enter it. */
struct arcs graph_arcs(struct graph *graph, enum direction direction, uint32_t node);

static inline ns_t link_transit(const struct problem *problem, const struct link *link)
{
    return link->delay + problem->nodes.at[link->from].processing;
}

/* The node that a walk in this direction leaves by the link. */
static inline uint32_t link_tail(const struct link *link, enum direction direction)
{
    return direction == FORWARD ? link->from : link->to;
}

static inline struct arc graph_arc(const struct problem *problem, uint32_t position,
                                   enum direction direction)
{
    const struct link *link = &problem->links.at[position];

    return (struct arc){.node = link_tail(link, !direction),
                        .link = position,
                        .transit = (double)link_transit(problem, link),
                        .rate = link_flow_rate(link)};
}
