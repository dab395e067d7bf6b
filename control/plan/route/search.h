// SPDX-License-Identifier: BSD-2-Clause
/* One query in progress: what the router's methods share. */
#pragma once

#include "control/plan/route/router.h"

/* With up to so many links, a search of the whole network is cheap enough for any query. */
#define SMALL_NETWORK 1000

/* A link costs the weighted sum of these. */
struct weights {
    double hop;
    double time; /* for each ns */
    double risk; /* for each unit of -log(reliability) */
    double load;
    double limit; /* no path that costs more can meet the rules */
};

struct search {
    struct router *router;
    const struct problem *problem;
    const struct query *query;
    const struct flow *flow;
    struct span span;
    struct traffic least; /* with the shortest header */
    struct weights weights;
    bool skip_direct; /* leave out the links that join the flow's ends */
};

/* Bans what the flow's rivals and kept routes use. Fails if that includes one of the flow's ends.
 */
bool search_start(struct search *search, struct router *router, const struct query *query);
void search_set_metric(struct search *search, enum metric metric);

/* INFINITY if the link cannot be used. */
double search_arc_cost(const struct search *search, const struct arc *arc);
double search_link_cost(const struct search *search, uint32_t link);

/* No link that takes at least this many ns costs less. */
static inline double search_least_cost(const struct search *search, double transit)
{
    return search->weights.hop + search->weights.time * transit;
}

/* Applies the rules that one path can break by itself. */
struct obstacle search_judge(const struct search *search, const struct path *path);
/* Applies every rule but the one on rivals, which the bans uphold. */
struct obstacle search_accept(const struct search *search, const struct path_set *paths);

static inline bool search_node_banned(const struct search *search, uint32_t node)
{
    return search->router->node_bans[node] == search->router->ban;
}

static inline void search_ban_node(const struct search *search, uint32_t node, bool banned)
{
    search->router->node_bans[node] = banned ? search->router->ban : 0;
}

static inline void search_ban_link(const struct search *search, uint32_t link)
{
    search->router->links[link].ban = search->router->ban;
}

/* The methods. The first two report NONE, NO_PATH or TOO_MANY_HOPS, and judge nothing. */

/* The cheapest path. */
enum obstacle_kind shortest_path(const struct search *search, struct path *out);
/* The disjoint paths that are cheapest in sum. */
enum obstacle_kind disjoint_paths(const struct search *search, struct path_set *out);
void flow_network_free(struct flow_network *network);

/* Labels each node with the cost of its cheapest path to the destination, up to the limit. */
void shortest_tree(const struct search *search, struct frontier *tree);
/*
 * Begins such a tree, with no limit, and stops once it has looked at so many links. Returns the
 * cost below which the labels are final.
 */
double shortest_surroundings(const struct search *search, struct frontier *tree, size_t links);

/* Each returns whether it found paths that search_accept() accepted. */
bool backtrack_paths(const struct search *search, struct path_set *out);
bool choose_paths(const struct search *search, struct path_set *out);
