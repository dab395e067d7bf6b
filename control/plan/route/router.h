// SPDX-License-Identifier: BSD-2-Clause
/* Finds one flow's routes, among its listed paths or in the network. */
#pragma once

#include "control/plan/admit/loads.h"
#include "control/plan/route/anti_affinity.h"
#include "control/plan/route/frontier.h"
#include "control/plan/route/graph.h"

/* What routes must satisfy, beyond being disjoint paths over links that are up. */
enum rule {
    RULE_RELIABILITY = 1,
    RULE_CAPACITY = 2, /* every link is fast enough for the flow alone */
    RULE_WINDOW = 4,   /* the flow alone can keep its window */
    RULE_RIVALS = 8,
    RULE_LOAD = 16,   /* every link has room beside the booked flows */
    RULE_QUEUES = 32, /* all flows keep their windows; routes that pass this rule are booked */
    RULE_STORES = 64, /* the data plane has room for all their packets; only with RULE_QUEUES */
    RULES_ALONE = RULE_RELIABILITY | RULE_CAPACITY | RULE_WINDOW,
    RULES_ALL = RULES_ALONE | RULE_RIVALS | RULE_LOAD | RULE_QUEUES | RULE_STORES,
};

/* What makes one path better than another. */
enum metric {
    METRIC_BALANCED, /* few hops, away from load */
    METRIC_BRISK,    /* the same, with more regard for latency */
    METRIC_MIXED,    /* latency and reliability, each as a share of what the flow can spend */
    METRIC_FASTEST,
    METRIC_SUREST,
    METRIC_FEWEST, /* hops */
};

struct query {
    uint32_t position;       /* of an unplaced flow */
    const struct flow *flow; /* what it asks for, which may differ from the problem's entry */
    unsigned rules;
    enum metric metric; /* the first to try */
    bool thorough;      /* go on to a bounded exhaustive search when shortest paths fail */
    uint64_t noise;     /* if not 0, a seed that distorts the links' costs */
    /*
     * To replace some of a flow's routes: NULL where one is to be found, and the route where it
     * stays. flow->replicas is then how many to find.
     */
    const struct route *const *kept;
    uint32_t kept_count;
    const struct span *span; /* in place of the flow's own, or NULL */
};

struct link_marks {
    uint32_t ban;
    bool down;
};

struct router {
    const struct problem *problem;
    struct loads *loads;
    const struct rivals *rivals;
    unsigned ignore;
    const double *prices;   /* by link: what it costs on top of the metric; or NULL */
    double hops_a_price;    /* converts a price to the metric */
    uint64_t thorough_work; /* spent on last resorts, which stop at a limit until this is reset */
    bool met_full_link;     /* some search has passed over a link for its load */
    bool met_long_path;     /* some search has passed over a path for its hop count */
    bool met_full_store;    /* some search has failed RULE_STORES */

    struct graph graph;
    /* A node or link is banned while its entry equals `ban`, which each search advances. */
    uint32_t ban;
    uint32_t *node_bans;
    struct link_marks *links;
    struct frontier frontiers[2];
    struct flow_network *flow_network; /* for disjoint.c */
    VEC(struct path_option) options;   /* for choose.c, as is the next */
    position_list option_links;
};

void router_init(struct router *router, struct loads *loads, const struct rivals *rivals,
                 unsigned ignore);
void router_free(struct router *router);

/* Finds a path for each replica. */
bool router_find(struct router *router, const struct query *query, struct path_set *out);

/* Holds given disjoint paths to the query's rules. */
struct obstacle router_try(struct router *router, const struct query *query,
                           const struct path_set *paths);
