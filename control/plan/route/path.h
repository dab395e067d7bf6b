// SPDX-License-Identifier: BSD-2-Clause
/* Paths as lists of links, and what stands in a flow's way on them. */
#pragma once

#include <sys/param.h>

#include "control/model/plan.h"
#include "glbf/limits.h"

struct path {
    uint32_t hop_count;
    uint32_t links[GLBF_MAX_HOPS];
};

/* One path for each replica. It is large: set `count`, and leave the rest uninitialised. */
struct path_set {
    uint32_t count;
    struct path at[GLBF_MAX_REPLICAS];
};

enum obstacle_kind {
    OBSTACLE_NONE,
    OBSTACLE_NO_PATH,
    OBSTACLE_TOO_MANY_HOPS,
    OBSTACLE_UNRELIABLE, /* `link` is the least reliable */
    OBSTACLE_FULL,       /* `link` lacks the rate */
    OBSTACLE_SLOW,       /* even at the highest priority; `link` takes longest */
    OBSTACLE_LONG_DWELL, /* `link` needs more than a header can express */
    OBSTACLE_EARLY,      /* the longest dwells do not reach the window */
    OBSTACLE_QUEUED,     /* behind other flows, most of all on `link` */
    OBSTACLE_DELAYS,     /* it would make `flow` late, by sharing `link` */
    OBSTACLE_RIVAL,      /* it would share fate with `flow` */
    OBSTACLE_HOLD,       /* the hold of `node` would need `amount` bytes */
    OBSTACLE_LONG_QUEUE, /* a queue of `link` would have `amount` packets */
    OBSTACLE_TRAIL,      /* one replica of `flow` would trail another by `amount` packets */
    OBSTACLE_FLOWS,      /* `node` has `amount` flows already, as with the next two */
    OBSTACLE_ROUTES,
    OBSTACLE_SHAPES,
};

struct obstacle {
    enum obstacle_kind kind;
    uint32_t link, flow; /* or NO_INDEX */
    double amount;       /* the path's reliability, wire rate or latency, whichever is at fault */
    uint32_t node;
};

static inline struct obstacle obstacle_at(enum obstacle_kind kind, uint32_t link, double amount)
{
    return (struct obstacle){.kind = kind, .link = link, .flow = NO_INDEX, .amount = amount};
}

/* Whether it is one of the data plane's finite stores. */
static inline bool obstacle_is_store(struct obstacle obstacle)
{
    return obstacle.kind >= OBSTACLE_HOLD;
}

static inline struct obstacle obstacle_of(enum obstacle_kind kind)
{
    return obstacle_at(kind, NO_INDEX, 0);
}

/* Whether a link can carry a load. One that is filled exactly can, whatever the rounding. */
static inline bool rate_fits(double load, double link_rate)
{
    return load <= link_rate * (1 + 1e-12);
}

static inline bool reliability_meets(double reliability, double required)
{
    return reliability >= required - 1e-13;
}

/* The most hops whose header leaves room for the flow's packet; 0 if there is none. */
uint32_t flow_max_hops(const struct flow *flow);

/* The flow without the requirements that are ignored. It borrows from the original. */
struct flow flow_as_planned(const struct flow *flow, unsigned ignore);

double path_reliability(const struct problem *problem, const struct path *path);
/* The latency with the longest dwell on every hop. */
ns_t path_longest(const struct problem *problem, const struct path *path);

/* The route must have at most GLBF_MAX_HOPS hops. */
void path_from_route(const struct route *route, struct path *out);
/* Fills in all of a route but its priorities and times. */
struct route route_from_path(const struct problem *problem, const struct flow *flow,
                             const struct path *path);
/* The chance that at least one of the placement's routes works. */
double routes_reliability(const struct placement *placement);

/* Each path starts at the source of its flow. */
bool paths_share_fate(const struct problem *problem, const struct flow *flow_a,
                      const struct path *a, const struct flow *flow_b, const struct path *b);
