// SPDX-License-Identifier: BSD-2-Clause
/* A flow's missed packets, by cause and place, and the count of those that still have none. */
#pragma once

#include "control/measure/diagnosis/evidence.h"
#include "control/measure/stats/verdict.h"

enum miss_kind {
    MISS_LATE,
    MISS_EARLY,
    MISS_LOST,
    MISS_DUPLICATED,
};

enum cause {
    CAUSE_TIMER,     /* a node released the packet late */
    CAUSE_QUEUE,     /* a port's queue exceeded its bound, or overflowed */
    CAUSE_LINK,      /* the emulation of a link was late, or lost the packet */
    CAUSE_SHAPING,   /* the first node held the flow to its envelope */
    CAUSE_CUT,       /* every route was cut */
    CAUSE_DROP,      /* a node dropped it, under a named counter */
    CAUSE_PROBE,     /* the measurement itself lost it */
    CAUSE_NO_DAMPER, /* nothing held it */
    CAUSE_UNKNOWN,
};

struct miss {
    enum miss_kind kind;
    enum cause cause;
    uint32_t node, to; /* a node, or the hop from one to another; NO_INDEX where not known */
    uint64_t packets;
    char *detail; /* a sentence for a person */
};

typedef VEC(struct miss) miss_list;

/* All that is known about one listener of one flow of a run. */
struct diagnosis_input {
    const struct problem *problem;
    uint32_t flow;
    uint32_t listener;                 /* its position among the flow's */
    const struct placement *placement; /* with the routes to that listener alone */
    const struct flow_stats *stats;
    const cut_list *cuts;
    bool no_damper;
    uint32_t unsent, unread; /* packets that the sender's and the receiver's sockets lost */
    int unsent_errno;
    const struct evidence *before, *after; /* either may be NULL */
};

const char *miss_kind_name(enum miss_kind kind);
const char *cause_name(enum cause cause);

/* Adds copies of one listener's misses to those of the others. */
void misses_pool(miss_list *all, const miss_list *more);
void misses_free(miss_list *misses);

/* Packets of one kind that are still to be explained. */
struct unexplained {
    const struct diagnosis_input *input;
    uint32_t source, listener;
    uint32_t first, last; /* the same, or the nodes of those that are hosts */
    ns_t margin;          /* from the planned latency to the end of the window */
    enum miss_kind kind;
    uint64_t left;
    miss_list *out;
};

struct miss_place {
    uint32_t node, to;
};

#define NOWHERE ((struct miss_place){NO_INDEX, NO_INDEX})

static inline struct miss_place at_node(uint32_t node)
{
    return (struct miss_place){node, NO_INDEX};
}

struct miss_place misses_at_link(const struct unexplained *misses, uint32_t link);

/* Explains up to so many of the packets that are left. The sentence is about the place. */
PRINTF(5)
void misses_explain(struct unexplained *misses, uint64_t packets, enum cause cause,
                    struct miss_place place, const char *format, ...);

/* Each hop of the flow's routes in turn. Start with *position = 0. Returns NULL after the last. */
const struct hop *misses_next_hop(const struct unexplained *misses, uint32_t *position);
