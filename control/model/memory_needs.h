// SPDX-License-Identifier: BSD-2-Clause
/*
 * What a flow takes of the nodes' memory: holds, port queues, maps and the last node's
 * memory of sequence numbers. An envelope is counted in bytes on the wire, so a sender may spend it
 * on many small packets, and every need here allows for that.
 */
#pragma once

#include "control/model/plan.h"
#include "glbf/flow_maps.h"

/* The history's oldest block may have been reused already. */
#define MOST_TRAILING_PACKETS ((GLBF_HISTORY_BLOCKS - 1) * 64)

/* The traffic of one route, in packets of the flow's full size. */
struct envelope_use {
    double burst, packets_a_ns;
    double smallest;   /* how many of the smallest packets cost as much as one */
    double user_bytes; /* the most that those take in a `user` hold */
};

struct envelope_use envelope_use(const struct flow *flow, uint32_t hops);
/* For a flow that is not plain: the worst over all its headers. */
struct envelope_use placement_envelope_use(const struct problem *problem, const struct flow *flow,
                                           const struct placement *placement);

/* A node holds one copy for all of a tree's branches that go on, and one for each listener. */
struct held_copy {
    uint32_t node;
    bool for_listener;
    ns_t dwell;
};

typedef VEC(struct held_copy) held_copy_list;

/* Replaces the list's contents. Their order does not depend on the dwells. */
void placement_held_copies(const struct problem *problem, const struct flow *flow,
                           const struct placement *placement, held_copy_list *out);

/* The nodes that deliver the flow, each once. The caller frees the list. */
position_list flow_last_nodes(const struct problem *problem, const struct flow *flow);

/* The most packets, of any size, that conform within that time. */
double most_packets(const struct envelope_use *use, ns_t time);

/*
 * The whole bytes that the route takes of the hold of a node that a hop of this dwell enters. Where
 * the back end is unknown, that is the larger of `user`, and of `edt` with packets of full size.
 */
double hold_for_dwell(const struct envelope_use *use, enum hold_kind kind, const struct node *node,
                      ns_t dwell);
/* The same for the first node, if packets beyond the envelope wait there to be shaped. */
double hold_for_shaping(const struct envelope_use *use, enum hold_kind kind,
                        const struct node *node);

/* Whether neither the node nor its agent, which has answered, gives the size of its hold. */
bool node_hold_is_guessed(const struct node *node);
/* The bytes of a node's hold that flows may have, or INFINITY. */
double node_hold_limit(const struct node *node);
/* How many flows may start at a node, and how many may end there. */
uint32_t node_flow_limit(const struct node *node);

struct hold_need {
    double bytes;     /* as admission counts it, for the node's back end */
    double edt_bytes; /* if that were `edt` */
};

/* By node, what the admitted flows need. The caller frees it. */
struct hold_need *plan_hold_needs(const struct problem *problem, const struct plan *plan);

/*
 * The most packets in the queue of one priority. `burst` and `rate` are that priority's, in bits on
 * the wire, and `dwell` is the longest that a packet of it is at its node and in the queue.
 */
double queue_packets(double burst, double rate, double link_rate, ns_t dwell);

/* A number for the fields, prefix lengths and port ranges that the flow's first node tests. */
uint64_t flow_match_shape(const struct problem *problem, const struct flow *flow);
