// SPDX-License-Identifier: BSD-2-Clause
/*
 * A flow's trees while they grow, one route at a time.
 *
 * A route is found by the ordinary search from the first node to its listener's node. That search
 * may enter a node of the tree only by the tree's own link, which costs it next to nothing, and
 * must keep clear of the listener's routes in the other trees.
 */
#pragma once

#include "control/plan/tree/tree_admission.h"

/* The flow as the search for one listener's routes sees it. */
struct leg {
    struct flow flow;
    struct latency_range range; /* less what the links of hosts take */
    bool blocked;               /* a host's link is down or full, or takes all the time */
};

void leg_init(struct leg *leg, struct search_space *space, const struct path_query *query,
              uint32_t listener);
void leg_free(struct leg *leg);

/* The route of one listener and replica, between nodes. */
struct branch {
    struct route route;
    bool present;
    const struct route *kept; /* the running route that it is, with its hosts; or NULL */
};

struct growth {
    struct search_space *space;
    const struct path_query *query;
    uint32_t listeners, replicas;
    struct leg *legs;        /* by listener */
    struct branch *branches; /* listener by listener, and for each by replica */
    struct tree_node *nodes; /* replica by replica, and for each by node */
    uint32_t links;          /* of all trees */

    /* How further routes are sought. */
    enum metric metric;
    uint64_t noise;
    bool thorough;
    position_list banned; /* links */
    uint8_t *sides;       /* see struct tree_guide */
    bool keep_priorities; /* of the kept routes */
};

/* It borrows the query. */
void growth_init(struct growth *growth, struct search_space *space, const struct path_query *query);
void growth_free(struct growth *growth);

static inline struct branch *growth_branch(const struct growth *growth, uint32_t listener,
                                           uint32_t replica)
{
    return &growth->branches[listener * growth->replicas + replica];
}

static inline struct tree_node *growth_tree(const struct growth *growth, uint32_t replica)
{
    return growth->nodes + replica * growth->space->problem->nodes.count;
}

/* Listeners are given by their position in the flow. */

/* Adds a missing route, which must fit its tree. */
void growth_put(struct growth *growth, uint32_t listener, uint32_t replica,
                const struct path *path);
/* Takes a route out, unless it is missing or kept. */
void growth_drop(struct growth *growth, uint32_t listener, uint32_t replica);
void growth_drop_all(struct growth *growth);

/* Finds one missing route. */
bool growth_reach_once(struct growth *growth, uint32_t listener, uint32_t replica);
/* Finds all of the listener's missing routes, or adds none. */
bool growth_reach(struct growth *growth, uint32_t listener);
/* Finds the listener's paths as if the flow had no other, and adds nothing. */
bool growth_reach_alone(struct growth *growth, uint32_t listener, struct path_set *out);

/* A search for one missing route, which lasts until the next one starts. */
struct branch_search {
    struct flow flow;
    const struct route *others[GLBF_MAX_REPLICAS];
    struct tree_guide guide;
    struct path_query query;
    struct path_search search;
};

/* Fails if no route can be allowed. */
bool branch_search_start(struct branch_search *branch, struct growth *growth, uint32_t listener,
                         uint32_t replica);
/* Whether the path may be that route, even if a link of it is down. */
bool branch_search_allows(const struct branch_search *branch, const struct path *path);

/* The routes that are present, with their hosts and sizes. Kept ones have their dwells. */
struct placement growth_routes(const struct growth *growth);
/* tree_admission_judge() for those. */
struct obstacle growth_judge(const struct growth *growth);
/* tree_admission_routes() for those. */
struct obstacle growth_accept(const struct growth *growth);
