// SPDX-License-Identifier: BSD-2-Clause
/*
 * A network and the flows asked of it. Nodes, links and flows refer to each other by position.
 * A zeroed problem is empty. It owns every string and array that it holds.
 */
#pragma once

#include "control/model/match.h"
#include "glbf/limits.h"
#include "lib/index.h"
#include "lib/text/names.h"
#include "lib/time/nstime.h"
#include "lib/vec.h"

typedef VEC(char *) name_list;
typedef VEC(uint32_t) position_list;

enum hold_kind {
    HOLD_KIND_UNKNOWN,
    HOLD_KIND_USER,
    HOLD_KIND_EDT
};

/*
 * What a controller knows, or assumes, of a node's agent. No file gives it. 0 is "unknown": an
 * agent of the first release names only its back end.
 */
struct node_limits {
    enum hold_kind hold;
    double hold_memory; /* bytes */
    uint32_t max_flows;
    bool guess_waived; /* while running flows are booked again */
};

/*
 * A host is a node too, with `is_host` set. It has no agent, holds nothing, has no processing time,
 * and has one cable: to the node that it is `at`. Its `interface` is in the wiring of those links.
 */
struct node {
    char *name;
    ns_t processing;
    char *agent;           /* where its agent listens, or NULL */
    struct prefix address; /* where its sockets are reached, for flows that give no match */
    name_list edges;       /* interfaces that unmodified hosts are attached to */
    double hold_memory;    /* bytes, or 0 if not given */
    struct node_limits limits;
    bool is_host;
    uint32_t at;    /* of a host */
    struct mac mac; /* of a host */
    name_list labels, risks;
    char *domain; /* or NULL. It counts as a label, but is not repeated among them. */
    double power; /* watts, while it carries any flow */
};

/* How one direction of a link leaves a real host. */
struct wiring {
    char *interface;      /* on the node that the link leaves */
    char *peer_interface; /* on the node that it enters */
    struct prefix via;    /* the first plain IPv6 router on the way, if there is one */
    double line_rate;     /* bit/s of the interface, where above the link's rate; else 0 */
};

/* One direction. The k-th link from A to B and the k-th from B to A are one cable. */
struct link {
    uint32_t from, to;
    ns_t delay;
    double rate; /* bit/s */
    double reliability;
    uint32_t parallel;          /* k, from 0 */
    uint32_t next_parallel;     /* the next link with the same ends, or NO_INDEX */
    uint32_t reverse;           /* the cable's other direction, or NO_INDEX */
    struct wiring *wiring;      /* or NULL */
    double best_effort;         /* bit/s that are kept free of flows */
    uint32_t best_effort_frame; /* bytes of IP packet, or 0 if not given */
    bool has_cost;
    double cost;  /* for each Mbit/s on the wire */
    double power; /* watts of the whole cable, while either direction carries any flow */
    name_list labels, risks;
};

enum excess_policy {
    EXCESS_SHAPE,
    EXCESS_DROP,
    EXCESS_DOWNGRADE
};
enum late_policy {
    LATE_DOWNGRADE,
    LATE_DROP
};

/* Their words in files, in the same order. */
#define EXCESS_WORDS "shape|drop|downgrade"
#define LATE_WORDS "downgrade|drop"

/* `between` makes two flows. The second has the first's id with this after it. */
#define RETURN_SUFFIX ".return"

struct flow {
    char *id;
    uint32_t from, to;
    position_list listeners; /* empty, or two or more, of which `to` is the first */
    char *partner;           /* of `between`: the other direction's id; otherwise NULL */
    bool is_return;          /* it is the second direction */
    double packet; /* bytes of the largest IP packet or frame's payload; may be a fraction */
    uint32_t burst;
    uint32_t replicas;
    double rate;             /* bit/s of IP packets */
    double period;           /* in ns, if the file gave the rate so; only to write it back */
    ns_t latency, tolerance; /* with `deadline`, latency is the deadline and tolerance is 0 */
    bool deadline;
    bool least_latency; /* `latency: min`. Then `latency` is 0, and `tolerance` 0 if not given. */
    bool deliver_early;
    bool has_priority;
    uint8_t priority; /* pinned for every hop */
    double reliability;
    double weight;
    name_list avoid;          /* ids; one that the problem lacks constrains nothing */
    VEC(position_list) paths; /* pinned: if any, routes are taken from these lists of nodes */
    struct match match;
    enum excess_policy excess;
    enum late_policy late;
    name_list require, require_nodes, exclude; /* labels */
    uint32_t max_domains;                      /* 0: any number */
    char *unsupported; /* why the flow must be refused as unsupported, or NULL */
};

/* A listed path. Its nodes are problem.candidate_nodes.at[first ...]. */
struct candidate {
    uint32_t first, length;
    uint32_t next; /* the next candidate with the same ends, in file order, or NO_INDEX */
    uint32_t last; /* in the first candidate of its ends: the last one */
};

struct problem {
    VEC(struct node) nodes;
    VEC(struct link) links;
    VEC(struct flow) flows;
    VEC(struct candidate) candidates;
    position_list candidate_nodes;
    struct names node_index, flow_index;
    struct index link_index, candidate_index;
};

/* Each takes over what its argument points to, and returns the position. Names must be new. */
uint32_t problem_add_node(struct problem *problem, struct node node);
uint32_t problem_add_flow(struct problem *problem, struct flow flow);
/* Sets parallel, next_parallel and reverse. */
uint32_t problem_add_link(struct problem *problem, struct link link);
/* Copies the nodes. There must be a link between each one and the next. */
void problem_add_candidate(struct problem *problem, const uint32_t *nodes, uint32_t length);

/* Frees the flow. The last flow takes its position. */
void problem_remove_flow(struct problem *problem, uint32_t flow);

/*
 * Each returns a position or NO_INDEX; for links and candidates, the first with those ends. A name
 * is found however its accents, spaces and quotes are spelled.
 */
uint32_t problem_find_node(const struct problem *problem, const char *name);
uint32_t problem_find_flow(const struct problem *problem, const char *id);
uint32_t problem_find_link(const struct problem *problem, uint32_t from, uint32_t to);
uint32_t problem_find_candidate(const struct problem *problem, uint32_t from, uint32_t to);

/* How much a problem holds. */
struct problem_mark {
    size_t nodes, links, flows, candidates;
};

struct problem_mark problem_mark(const struct problem *problem);
/* Takes back everything that was added since the mark. */
void problem_truncate(struct problem *problem, struct problem_mark mark);

void problem_free(struct problem *problem);

/* Replaces one position with another, or drops it if `to` is NO_INDEX. */
void position_list_replace(position_list *list, uint32_t from, uint32_t to);
name_list name_list_copy(const name_list *names);
/* Whether both have the same names in the same order. */
bool name_list_equal(const name_list *a, const name_list *b);
bool name_list_has(const name_list *names, const char *name);
void name_list_free(name_list *names);
void node_free(struct node *node);
void wiring_free(struct wiring *wiring);
void link_free(struct link *link);

struct flow flow_copy(const struct flow *flow);
void flow_free(struct flow *flow);

/* Whether two directions are alike, but for their ends and their wiring. */
static inline bool link_mirrors(const struct link *a, const struct link *b)
{
    return a->delay == b->delay && a->rate == b->rate && a->reliability == b->reliability &&
           a->best_effort == b->best_effort && a->best_effort_frame == b->best_effort_frame &&
           a->has_cost == b->has_cost && a->cost == b->cost && a->power == b->power &&
           name_list_equal(&a->labels, &b->labels) && name_list_equal(&a->risks, &b->risks);
}

/* The node with an agent at which a flow's end lies: a host's node, or the node itself. */
static inline uint32_t problem_agent_node(const struct problem *problem, uint32_t node)
{
    return problem->nodes.at[node].is_host ? problem->nodes.at[node].at : node;
}

/* Whether the link leads to a host, or from one. */
static inline bool link_has_host(const struct problem *problem, const struct link *link)
{
    return problem->nodes.at[link->from].is_host || problem->nodes.at[link->to].is_host;
}

/* A host is in its node's domain. NULL if that has none. */
static inline const char *problem_domain(const struct problem *problem, uint32_t node)
{
    return problem->nodes.at[problem_agent_node(problem, node)].domain;
}

/* For each Mbit/s on the wire. A host's link is no part of the operator's network. */
static inline double link_cost(const struct problem *problem, const struct link *link)
{
    return link->has_cost ? link->cost : !link_has_host(problem, link);
}

/* In watts. Directions that were given apart may disagree, and then the larger counts. */
static inline double cable_power(const struct problem *problem, const struct link *link)
{
    double back = link->reverse == NO_INDEX ? 0 : problem->links.at[link->reverse].power;

    return back > link->power ? back : link->power;
}

/* The largest IP packet of best effort. */
static inline uint32_t link_best_effort_frame(const struct link *link)
{
    return link->best_effort_frame ?: GLBF_DEFAULT_BEST_EFFORT_FRAME;
}

static inline bool flow_is_tree(const struct flow *flow)
{
    return flow->listeners.count > 0;
}

static inline uint32_t flow_listener_count(const struct flow *flow)
{
    return flow->listeners.count ?: 1;
}

static inline uint32_t flow_listener(const struct flow *flow, uint32_t i)
{
    return flow_is_tree(flow) ? flow->listeners.at[i] : flow->to;
}

/* The bit/s that flows may have. */
static inline double link_flow_rate(const struct link *link)
{
    return link->rate - link->best_effort;
}

/* The link's delay, and the processing time of the node that it leaves. */
static inline ns_t link_transit(const struct problem *problem, const struct link *link)
{
    return link->delay + problem->nodes.at[link->from].processing;
}

/* The names of a link's nodes, as two arguments for "%s -> %s". */
#define LINK_ENDS(problem, link)                                                                   \
    (problem)->nodes.at[(link)->from].name, (problem)->nodes.at[(link)->to].name

static inline bool node_limits_equal(const struct node_limits *a, const struct node_limits *b)
{
    return a->hold == b->hold && a->hold_memory == b->hold_memory && a->max_flows == b->max_flows;
}

/* The ends of the flow's window. */
static inline ns_t flow_earliest(const struct flow *flow)
{
    return flow->deadline || flow->tolerance > flow->latency ? 0 : flow->latency - flow->tolerance;
}

static inline ns_t flow_latest(const struct flow *flow)
{
    return flow->latency + flow->tolerance;
}
