// SPDX-License-Identifier: BSD-2-Clause
/* What the planner decided for each flow of a problem. A zeroed plan is empty. */
#pragma once

#include "control/model/sizes.h"

enum calculus {
    CALCULUS_WIRE,
    CALCULUS_PAPER
};

enum plan_ignore {
    IGNORE_RELIABILITY = 1,
    IGNORE_PROTECTION = 2,
    IGNORE_ANTI_AFFINITY = 4,
    IGNORE_CANDIDATES = 8,
};

enum minimise {
    MINIMISE_NOTHING,
    MINIMISE_COST,
    MINIMISE_POWER
};

/* The words of the enums above, in their order. */
#define CALCULUS_WORDS "wire|paper"
#define IGNORE_WORDS "reliability|protection|anti-affinity|candidates"
#define MINIMISE_WORDS "nothing|cost|power"

enum refusal {
    REFUSAL_NONE,
    REFUSAL_UNREACHABLE,
    REFUSAL_LATENCY,
    REFUSAL_BANDWIDTH,
    REFUSAL_RELIABILITY,
    REFUSAL_PROTECTION,
    REFUSAL_ANTI_AFFINITY,
    REFUSAL_UNSUPPORTED,
    REFUSAL_MEMORY,
    REFUSAL_POLICY,
};

/* The planned latencies that a flow may be given, and the one that it prefers. */
struct latency_range {
    ns_t earliest, aim, latest;
};

struct hop {
    uint32_t link;
    uint8_t priority;
    uint16_t wire_bytes; /* where they differ from hop to hop: in a tree, or with a host; else 0 */
    ns_t dwell;          /* on a host's link, the time to send the frame, as no damper follows */
    ns_t queue_bound;
};

/*
 * From the flow's source to one listener, with the links of any hosts. The routes of one replica
 * form a tree: two that enter the same node have the same hops up to it. Only a route that ends at
 * that node, or at a host of it, may have a longer dwell on the hop that enters it.
 */
struct route {
    struct hop *hops;
    uint32_t hop_count;
    uint32_t wire_bytes; /* the most on any hop */
    uint32_t replica;    /* in a tree, which of the flow's trees it is part of; else 0 */
    double reliability;
    double min_budget_ms, max_budget_ms, hop_delay_ms; /* the paper calculus only */
};

enum alternative_change {
    CHANGE_LATENCY = 1,
    CHANGE_RATE = 2,
    CHANGE_BURST = 4,
    CHANGE_REPLICAS = 8,
    CHANGE_RELIABILITY = 16,
    CHANGE_AVOID = 32, /* the flow avoids no other flow */
    CHANGE_TOLERANCE = 64,
    CHANGE_LABELS = 128,
    CHANGE_MAX_DOMAINS = 256,
};

/* A request that would be admitted beside the admitted flows: the refused one, with changes. */
struct alternative {
    unsigned changes; /* which of the values below replace the flow's own */
    ns_t latency;     /* the window's centre, or the deadline */
    ns_t tolerance;
    double rate; /* bit/s */
    uint32_t burst, replicas;
    double reliability;
    /* A bit for each label that goes, counted through `require`, `require_nodes` and `exclude`. */
    uint64_t dropped_labels;
    uint32_t max_domains;
};

/* A flow whose source is its destination has one route of no hops for each replica. */
struct placement {
    bool admitted;
    ns_t latency;
    double reliability;
    struct route *routes; /* listener by listener, and for each by replica */
    uint32_t route_count;

    /* The rest describes a refusal. */
    enum refusal reason;
    char *detail; /* one sentence with no full stop, which includes the alternatives */
    bool has_binding_link;
    uint32_t binding_link; /* the link that is responsible */
    char *binding_flow;    /* the id of the flow that is responsible, or NULL */
    struct alternative *alternatives;
    uint32_t alternative_count;
};

struct plan {
    enum calculus calculus;
    unsigned ignore; /* the requirements that were left out, from enum plan_ignore */
    enum minimise minimise;
    bool gave_up;                /* the paper calculus only: its search reached its bound */
    VEC(struct placement) flows; /* in the order of the problem's flows */
};

/* The word for a reason in JSON. */
const char *refusal_name(enum refusal reason);

/* The reason that has this word, or REFUSAL_NONE. */
enum refusal refusal_from_name(const char *name);

/*
 * The bytes that one of the flow's packets takes on the wire, on a route of so many hops between
 * nodes. For a tree, that is the least that any copy takes.
 */
uint32_t flow_wire_bytes(const struct flow *flow, uint32_t hops);
static inline uint32_t route_hop_bytes(const struct route *route, uint32_t hop)
{
    return route->hops[hop].wire_bytes ?: route->wire_bytes;
}

/* The flow's bit/s on the wire, on a route with these wire bytes. */
double flow_wire_rate(const struct flow *flow, uint32_t wire_bytes);

/* Whether half the window is less than the last node's processing time, so a miss can happen. */
bool flow_window_is_narrow(const struct problem *problem, const struct flow *flow);
/* Of the nodes that deliver the flow, the one with the longest processing time. */
const struct node *flow_slowest_last_node(const struct problem *problem, const struct flow *flow);
/* What is kept free at the window's end for a listener's node, as no damper follows that node. */
ns_t flow_last_margin(const struct problem *problem, const struct flow *flow, uint32_t listener);
/*
 * The window, less the largest such margin, and less what a short frame gains on hosts' links. The
 * queues of those links are still to be taken off its end.
 */
struct latency_range flow_latency_range(const struct problem *problem, const struct flow *flow);

/* Whether the alternative drops the flow's label of this number. */
static inline bool alternative_drops(const struct alternative *alternative, size_t label)
{
    return (alternative->changes & CHANGE_LABELS) && label < 64 &&
           (alternative->dropped_labels >> label & 1);
}

/* Makes the alternative's changes to a flow that the caller owns. */
void alternative_apply(const struct alternative *alternative, struct flow *flow);

/* One copy of a packet on one link. */
struct link_use {
    const struct route *route; /* of those that share the copy, one with the shortest dwell here */
    uint32_t hop;
};

typedef VEC(struct link_use) link_use_list;

/*
 * Replaces the list's contents with each distinct pair of a replica and a link, where a host's link
 * counts once for all replicas. A link comes after the one before it on its routes.
 */
void placement_link_uses(const struct problem *problem, const struct placement *placement,
                         link_use_list *out);

/* The same number for hops that carry the same copy. */
uint64_t route_copy_key(const struct problem *problem, const struct route *route, uint32_t hop);

/* By link, the bit/s on the wire of the admitted flows. The caller frees it. */
double *plan_link_loads(const struct problem *problem, const struct plan *plan);

struct placement placement_copy(const struct placement *placement);
void placement_free(struct placement *placement);
void plan_free(struct plan *plan);
