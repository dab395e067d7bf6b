// SPDX-License-Identifier: BSD-2-Clause
/* What keeps a flow off a set of paths. */
#pragma once

#include <stdbool.h>

#include "lib/index.h"

enum obstacle_kind {
    OBSTACLE_NONE,
    OBSTACLE_NO_PATH,
    OBSTACLE_TOO_MANY_HOPS,
    OBSTACLE_UNRELIABLE,    /* `link` is the least reliable */
    OBSTACLE_FULL,          /* `link` lacks the rate */
    OBSTACLE_SLOW,          /* even at the highest priority; `link` takes longest */
    OBSTACLE_LONG_DWELL,    /* `link` needs more than a header can express */
    OBSTACLE_EARLY,         /* the longest dwells do not reach the window */
    OBSTACLE_QUEUED,        /* behind other flows, most of all on `link` */
    OBSTACLE_DELAYS,        /* it would make `flow` late, by sharing `link` */
    OBSTACLE_ANTI_AFFINITY, /* it would share fate with `flow` */
    OBSTACLE_POLICY,        /* `link` breaks a rule of labels or domains */
    OBSTACLE_SHARED_RISK,   /* of two replicas */
    OBSTACLE_LARGE_HEADER,  /* the copy on `link` would have `amount` entries */
    OBSTACLE_MANY_COPIES,   /* the first node would make `amount` */
    OBSTACLE_NARROW,        /* hosts' links, most of all `link`, spread it over `amount` ns */
    OBSTACLE_HOLD,          /* the hold of `node` would need `amount` bytes */
    OBSTACLE_LONG_QUEUE,    /* a queue of `link` would have `amount` packets */
    OBSTACLE_TRAIL,         /* one replica of `flow` would trail another by `amount` packets */
    OBSTACLE_FLOWS,         /* `node` has `amount` flows already, as with the next two */
    OBSTACLE_ROUTES,
    OBSTACLE_SHAPES,
};

struct obstacle {
    enum obstacle_kind kind;
    uint32_t link, flow; /* or NO_INDEX */
    double amount;       /* the path's reliability, wire rate or latency, whichever is at fault */
    uint32_t node;       /* for the other kinds, the listener whose route is at fault */
};

static inline struct obstacle obstacle_at(enum obstacle_kind kind, uint32_t link, double amount)
{
    return (struct obstacle){.kind = kind, .link = link, .flow = NO_INDEX, .amount = amount};
}

static inline struct obstacle obstacle_at_node(enum obstacle_kind kind, uint32_t node,
                                               double amount)
{
    return (struct obstacle){kind, NO_INDEX, NO_INDEX, amount, node};
}

/* Whether it is a limit of a node's memory. */
static inline bool obstacle_is_memory(struct obstacle obstacle)
{
    return obstacle.kind >= OBSTACLE_HOLD;
}

#define NO_OBSTACLE obstacle_at(OBSTACLE_NONE, NO_INDEX, 0)
