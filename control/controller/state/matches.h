// SPDX-License-Identifier: BSD-2-Clause
/* Completes the flows' matches, and keeps those of one node or host distinct. */
#pragma once

#include "control/model/problem.h"

/* The destination ports that a flow takes at one listener. */
struct used_range {
    uint32_t listener;
    uint16_t first, last;
};

/* A zeroed one is empty. */
struct matches {
    struct index used;   /* how many flows have each source and match */
    struct index ports;  /* how many flows go to each listener and port */
    struct index groups; /* how many flows go to each multicast address */
    VEC(struct used_range) ranges;
    uint32_t cursor, group_cursor;
};

/*
 * Completes and records the matches of the flows from position `first` on. A flow without one gets
 * UDP between its ends' addresses, and one with several listeners and no dst gets a group. It keeps
 * the port and the group that it has in `earlier`, or else gets free ones. A conversation's return
 * mirrors its first direction. After a failure none of them is recorded.
 */
int matches_assign(struct matches *matches, struct problem *problem, uint32_t first,
                   const struct problem *earlier, struct error *err);

/* Records a flow's match with a `change` of 1, and forgets it with -1. */
void matches_count(struct matches *matches, const struct flow *flow, int change);
void matches_free(struct matches *matches);

/* How the last nodes deliver a flow. */
enum match_kind {
    MATCH_UNICAST,
    MATCH_GROUP,
    MATCH_ETHERNET
};

enum match_kind matches_kind(const struct match *match);
/*
 * Whether the flow's src only tells users where to send from. A group that was given out is the
 * flow's alone, and a sender's choice of interface may give its packets another source.
 */
bool matches_take_any_source(const struct problem *problem, const struct flow *flow);
/* Whether flows of two problems have a listener of the same name. */
bool matches_share_listener(const struct problem *earlier, const struct flow *before,
                            const struct problem *problem, const struct flow *flow);
