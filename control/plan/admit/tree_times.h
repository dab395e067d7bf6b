// SPDX-License-Identifier: BSD-2-Clause
/*
 * The times of a flow whose routes share hops, or have more to them than dampers: one with several
 * listeners or with hosts, one that is delivered early, and one with `latency: min`.
 *
 * Each copy of a packet on a link is one hop here. The caller fills in the hops' queue bounds. The
 * planned latency must cover the slowest route, and leave the window room for the largest reserve:
 * the time that no damper makes up for, which is a last node's lateness and the queues of hosts.
 */
#pragma once

#include "control/model/memory_needs.h"
#include "control/model/routes.h"
#include "control/plan/admit/obstacle.h"

/* The last hold absorbs the lateness of all hops before it, so it gets more of the spare time. */
#define LAST_HOP_SHARES 2

enum tree_hop_kind {
    TREE_BETWEEN_NODES,
    TREE_FROM_HOST,
    TREE_TO_HOST
};

struct time_span {
    ns_t least, most;
};

struct tree_hop {
    enum tree_hop_kind kind;
    uint32_t link, wire_bytes;
    uint32_t parent; /* between nodes: the hop before it, or the root */
    ns_t delay;
    ns_t fixed_time;  /* its node's processing time, or on a host's link the time to send a frame */
    ns_t bound;       /* for the caller to fill in */
    ns_t dwell;       /* of the copy that goes on, as published; or 0 */
    uint8_t priority; /* as published */
    bool lean;        /* it gets no spare time, if a hop before it can take that */
    bool goes_on, delivers;
    ns_t lead; /* the most of the routes that end at its node */

    /* Working values. */
    struct time_span after; /* from the end of its dwell to the planned latency */
    uint32_t slowest;       /* the hop after it that sets `after.least`, or NO_INDEX */
    uint32_t shares;        /* of spare time, after it */
    bool leads_to_published, critical;
    ns_t next_dwell, left;
};

/* The end of one route. */
struct tree_end {
    uint32_t last;    /* its last hop between nodes, or the root */
    uint32_t to_host; /* that hop, or NO_INDEX */
    uint32_t listener;
    ns_t lead;   /* see flow_host_lead() */
    ns_t margin; /* for its last node's lateness */
};

struct timed_tree {
    struct placement routes; /* with the dwells of the last split */
    uint32_t *hop_of;        /* for each hop of each route in turn */
    /* Each comes after its parent. One more, the root, stands for the first node. */
    struct tree_hop *hops;
    uint32_t hop_count;
    uint32_t from_host;    /* that hop, or NO_INDEX */
    uint32_t depth;        /* the most hops of a route */
    struct tree_end *ends; /* by route */

    struct latency_range range;
    ns_t window_end, most_reserve;
    ns_t gain; /* see flow_most_host_gain(); 0 if it may be early */
    bool early, least_latency;
    bool promised; /* by tree_promise() */
    bool resplit;  /* hops have become lean, so the published dwells do not count */
};

struct tree_times {
    ns_t least, longest; /* latencies that the dwells allow */
    ns_t reserve, wait;  /* the largest, and the part of it that is spent in hosts' queues */
    uint32_t widest;     /* the route that has it */
    ns_t latest;         /* that may be planned */
    ns_t headroom;       /* negative if some dwell would be too long */
    ns_t slack;          /* negative if the flow cannot keep its window */
};

/*
 * Takes over the routes, which must have their sizes. A hop with a dwell counts as published, and
 * keeps that dwell as nearly as it can.
 */
struct timed_tree *tree_new(const struct problem *problem, const struct flow *flow,
                            struct latency_range range, struct placement *routes);
void tree_free(struct timed_tree *tree);

/* Also takes the window from the flow again. */
void tree_set_range(struct timed_tree *tree, const struct flow *flow, struct latency_range range);

struct tree_times tree_measure(struct timed_tree *tree);

/* These follow tree_measure(). */

/* As near to the aim as the window allows. */
ns_t tree_planned_latency(const struct timed_tree *tree, const struct tree_times *times);
/* Marks the hops whose bounds keep the slack negative. */
void tree_mark_critical(struct timed_tree *tree, const struct tree_times *times);
/* What keeps the slack negative: SLOW, NARROW, LONG_DWELL or EARLY. */
struct obstacle tree_obstacle(const struct timed_tree *tree, const struct tree_times *times);
/* How much the hop's bound may grow, along with those of all the others. */
ns_t tree_growth(const struct timed_tree *tree, const struct tree_times *times, uint32_t hop);
/* Gives the routes dwells for this latency. */
void tree_split(struct timed_tree *tree, ns_t latency);
/* Splits, and makes those dwells the published ones. The latency can then no longer fall. */
void tree_settle(struct timed_tree *tree, ns_t latency);
/* Whether the published dwells cover the bounds. */
bool tree_dwells_suffice(const struct timed_tree *tree);
/* Lets neither the latency nor the reserve grow beyond these. */
void tree_promise(struct timed_tree *tree, ns_t latency, ns_t reserve);

/* The most time by which one copy can reach a listener after another; -1 if each gets only one. */
ns_t tree_trail(const struct timed_tree *tree, uint32_t *listener);
