// SPDX-License-Identifier: BSD-2-Clause
/* Joins a flow's missed packets to the places and causes that the network's counters point to. */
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

/* All that is known about one flow of a run. */
struct diagnosis_input {
    const struct problem *problem;
    uint32_t flow;
    const struct placement *placement;
    const struct flow_stats *stats;
    const cut_list *cuts;
    bool no_damper;
    uint32_t unsent, unread; /* packets that the sender's and the receiver's sockets lost */
    int unsent_errno;
    const struct evidence *before, *after; /* either may be NULL */
};

const char *miss_kind_name(enum miss_kind kind);
const char *cause_name(enum cause cause);

/* Accounts for each packet that was late, early, lost or duplicated, exactly once. */
void diagnosis_explain(const struct diagnosis_input *input, miss_list *out);
void misses_free(miss_list *misses);
