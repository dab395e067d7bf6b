// SPDX-License-Identifier: BSD-2-Clause
/* What a search for paths asks for, what each link costs it, and the rules that judge its paths. */
#pragma once

#include "control/model/anti_affinity.h"
#include "control/plan/admit/loads.h"
#include "control/plan/route/adjacency.h"
#include "control/plan/route/domains.h"
#include "control/plan/route/frontier.h"
#include "control/plan/route/objective.h"
#include "control/plan/route/risk_groups.h"

/* What routes must satisfy, beyond sharing no fate, keeping the policy and being up. */
enum rule {
    RULE_RELIABILITY = 1,
    RULE_CAPACITY = 2, /* every link is fast enough for the flow alone */
    RULE_WINDOW = 4,   /* the flow alone can keep its window */
    RULE_ANTI_AFFINITY = 8,
    RULE_LOAD = 16,   /* every link has room beside the booked flows */
    RULE_QUEUES = 32, /* all flows keep their windows; routes that pass this rule are booked */
    RULE_MEMORY = 64, /* the data plane has room for all their packets; only with RULE_QUEUES */
    WAIVE_POLICY = 1 << 14, /* to find out what is in the way, as is the next */
    WAIVE_RISKS = 1 << 15,
    RULES_ALONE = RULE_RELIABILITY | RULE_CAPACITY | RULE_WINDOW,
    RULES_ALL = RULES_ALONE | RULE_ANTI_AFFINITY | RULE_LOAD | RULE_QUEUES | RULE_MEMORY,
};

/* What makes one path better than another. */
enum metric {
    METRIC_BALANCED, /* few hops, away from load */
    METRIC_BRISK,    /* the same, with more regard for latency */
    METRIC_MIXED,    /* latency and reliability, each as a share of what the flow can spend */
    METRIC_FASTEST,
    METRIC_SUREST,
    METRIC_FEWEST,  /* hops */
    METRIC_THRIFTY, /* what the space's objective counts */
};

/* A node of a tree that is growing. */
struct tree_node {
    uint32_t link;   /* by which the tree enters it */
    uint32_t routes; /* that come to it; 0 if it is not in the tree */
};

struct path_search;

/* Makes a query part of the search for a flow that is not plain: see control/plan/tree/. */
struct tree_guide {
    const struct tree_node *nodes; /* by node: the tree that the path must fit; or NULL */
    const uint8_t *sides;          /* by link: it may be taken if this has `side` set; or NULL */
    uint8_t side;
    const position_list *banned; /* links; or NULL */
    /* In place of booking the paths; or NULL to take them as they are. */
    struct obstacle (*accept)(const struct path_search *search, const struct path_set *paths);
    const struct path_query *whole; /* for that function */
};

struct path_query {
    uint32_t position;       /* of an unplaced flow */
    const struct flow *flow; /* what it asks for, which may differ from the problem's entry */
    unsigned rules;
    enum metric metric; /* the first to try */
    bool thorough;      /* go on to a bounded exhaustive search when shortest paths fail */
    /* If not 0, with METRIC_FEWEST: make one quick attempt, for paths of at most so many hops. */
    uint32_t most_hops;
    uint64_t noise; /* if not 0, a seed that distorts the links' costs */
    /*
     * To replace some of a flow's routes: NULL where one is to be found, and the route where it
     * stays. flow->replicas is then how many to find.
     */
    const struct route *const *kept;
    uint32_t kept_count;
    const struct latency_range *range; /* in place of the flow's own, or NULL */
    const struct tree_guide *guide;    /* or NULL */
};

struct link_marks {
    uint32_t ban;
    bool down;
};

/* The working memory of disjoint.c. */
struct flow_network {
    struct frontier frontier;
    uint32_t *into;         /* by node: the link by which a path enters it, or NO_INDEX */
    double *potential;      /* by vertex: keeps the costs of reversed links from being negative */
    struct frontier around; /* the costs to the destination, from the nodes within `radius` of it */
    double radius;
    position_list settled; /* vertices, of all rounds of this search */
    position_list last;    /* the last link of each path */
};

/* The network as searches see it. It lasts from one search to the next. */
struct search_space {
    const struct problem *problem;
    struct loads *loads;
    struct anti_affinity avoidance;
    unsigned ignore;
    void (*progress)(size_t done, size_t total); /* or NULL */
    const double *prices;   /* by link: what it costs on top of the metric; or NULL */
    double hops_a_price;    /* converts a price to the metric */
    uint64_t thorough_work; /* spent on last resorts, which stop at a limit until this is reset */
    uint64_t refusal_work;  /* spent on refusals, which hurry past a limit until this is reset */
    double usual_offer;     /* about the median of the rates that they then offer */
    bool met_full_link;     /* some search has passed over a link for its load */
    bool met_long_path;     /* some search has passed over a path for its hop count */
    bool met_full_memory;   /* some search has failed RULE_MEMORY */

    const struct tree_routing *trees;  /* for the flows that are not plain */
    struct obstacle large_tree;        /* some search has found a tree that no header can hold */
    const struct objective *objective; /* for METRIC_THRIFTY */

    struct adjacency adjacency;
    struct domains domains;
    struct risk_groups risks;
    struct frontier partial_paths; /* for constrained.c */
    /* A node or link is banned while its entry equals `ban`, which each search advances. */
    uint32_t ban;
    uint32_t *node_bans;
    struct link_marks *links;
    struct frontier frontiers[2];
    struct flow_network flow_network;
    VEC(struct path_option) options; /* for choose_listed.c, as is the next */
    position_list option_links;
};

void search_space_init(struct search_space *space, struct loads *loads, unsigned ignore);
void search_space_free(struct search_space *space);

/* What the last resorts may take for all flows together, about a second. */
#define MAX_THOROUGH_WORK 150000000
/* With up to so many links, a search of the whole network is cheap enough for any query. */
#define SMALL_NETWORK 1000

/* A link costs the weighted sum of these. */
struct link_weights {
    double hop;
    double time; /* for each ns */
    double risk; /* for each unit of -log(reliability) */
    double load;
    double branch; /* if not 0, for a link that a tree lacks; its own then cost no load or toll */
    double toll;   /* for each unit of the objective */
    double limit;  /* no path that costs more can meet the rules */
};

/* One query in progress. */
struct path_search {
    struct search_space *space;
    const struct problem *problem;
    const struct path_query *query;
    const struct flow *flow;
    struct latency_range range;
    struct wire_traffic least; /* with the shortest header */
    struct link_weights weights;
    const struct tree_node *tree; /* of the query's guide, or NULL */
    bool policed;                 /* labels or domains limit where it may go */
    bool waived;                  /* they would, and it keeps to them as far as it can */
    bool skip_direct;             /* leave out the links that join the flow's ends */
};

/* Bans what avoided flows and kept routes use. Fails if that includes one of the flow's ends. */
bool search_start(struct path_search *search, struct search_space *space,
                  const struct path_query *query);
/* That part of it, in search_bans.c. */
bool search_renew_bans(const struct path_search *search);
void search_set_metric(struct path_search *search, enum metric metric);

/* INFINITY if the link cannot be used. */
double search_arc_cost(const struct path_search *search, const struct arc *arc);
double search_link_cost(const struct path_search *search, uint32_t link);

/* Passes over the arcs that lack room, which in a full network are most. It may return `end`. */
static inline const struct arc *search_next_arc(const struct path_search *search,
                                                const struct arc *arc, const struct arc *end)
{
    const struct port_total *totals = search->space->loads->totals;
    const struct arc *first = arc;

    if (!(search->query->rules & RULE_LOAD))
        return arc;
    while (arc < end && !rate_fits(totals[arc->link].load + search->least.rate, arc->rate) &&
           totals[arc->link].load > 0)
        arc++;
    if (arc > first)
        search->space->met_full_link = true;
    return arc;
}

/* No link that takes at least this many ns costs less. */
static inline double search_least_cost(const struct path_search *search, double transit)
{
    return search->weights.hop + search->weights.time * transit;
}

/* Applies the rules that one path can break by itself. */
struct obstacle search_judge(const struct path_search *search, const struct path *path);
/* Applies every rule but anti-affinity, which the bans uphold. */
struct obstacle search_accept(const struct path_search *search, const struct path_set *paths);

/* Whether two of the flow's replicas may not take these finished paths, for their risks alone. */
static inline bool search_risk_shared(const struct path_search *search, const struct path *a,
                                      const struct path *b)
{
    return search->space->risks.of_link && !(search->query->rules & WAIVE_RISKS) &&
           paths_shared_risk(search->problem, search->flow, a, search->flow, b);
}

static inline bool search_node_banned(const struct path_search *search, uint32_t node)
{
    return search->space->node_bans[node] == search->space->ban;
}

static inline void search_ban_node(const struct path_search *search, uint32_t node, bool banned)
{
    search->space->node_bans[node] = banned ? search->space->ban : 0;
}

static inline void search_ban_link(const struct path_search *search, uint32_t link)
{
    search->space->links[link].ban = search->space->ban;
}
