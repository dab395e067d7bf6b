// SPDX-License-Identifier: BSD-2-Clause
/* A placed flow's replicas and hops, the ports that they load, and the times that follow. */
#pragma once

#include "control/model/blocking.h"
#include "control/model/path.h"
#include "control/plan/admit/tree_times.h"

/* A queue bound that no flow can afford. Sums of it over a route do not overflow. */
#define UNBOUNDED_NS (INT64_C(1) << 52)

/* What one route puts on each of its links. */
struct wire_traffic {
    double rate;  /* wire bit/s */
    double burst; /* wire bits */
    double frame; /* wire bits */
    struct downgraded downgraded;
};

/* Bytes of one node's hold: see node_memory.h. */
struct hold_charge {
    double held, most;
};

/* One hop of a replica. */
struct booked_hop {
    struct port_load *port;
    uint32_t slot; /* among the port's users */
    uint8_t priority;
    bool lean;  /* it gets none of the replica's slack, if another hop can take that */
    bool fixed; /* its priority cannot change, whatever the replica says */
    bool stuck; /* for admit.c: other flows cannot bear a higher priority here */
    ns_t dwell; /* as published, or 0 */
    struct hold_charge charge; /* at the node that it enters, unless that is the last */
};

/*
 * One route of a booking. A booking with a tree has a single one, with all of the tree's hops,
 * which are no path. Its own traffic, transit and budget are then only a guide.
 */
struct booked_replica {
    struct booking *booking;
    struct booked_hop *hops;
    uint32_t hop_count;
    bool fixed;   /* its priorities cannot change: they are pinned, or published */
    bool overdue; /* it is in the list of that name in struct loads */
    struct wire_traffic traffic;
    struct wire_traffic *traffics; /* by hop, where the booking has a tree */
    struct envelope_use use;
    ns_t transit; /* link delays and processing times */
    ns_t budget;  /* what its queue bounds may add up to */
};

/* What a booking with a tree takes of its nodes. */
struct tree_memory {
    struct flow flow; /* only what the sizes of its packets depend on */
    position_list last_nodes;
    uint32_t first_copies;
    held_copy_list copies;
    struct hold_charge *charges; /* by copy */
    bool replicated;
    uint32_t trailing_listener;
};

/* The routes of one flow. */
struct booking {
    uint32_t flow;
    uint32_t replica_count;
    bool published;          /* it is in the plan, so it keeps its paths */
    ns_t longest;            /* the most latency that dwells can give all its replicas */
    ns_t latency;            /* as published, or as aimed at */
    bool frozen;             /* its latency and dwells stay, although they break the rules */
    struct timed_tree *tree; /* of every flow that is not plain, and of any that was grafted */
    uint64_t publish_round;  /* in which the plan last followed its tree */

    /* For node_memory.c. */
    struct tree_memory *tree_memory;
    uint32_t from, to; /* nodes with agents */
    uint64_t shape;
    bool shaped;  /* packets beyond its envelope wait in the first node's hold */
    bool counted; /* with its published dwells */
    ns_t window_end;
    uint64_t count_round;
    struct hold_charge first, last;
    double trail; /* packets */

    struct booked_replica replicas[];
};

typedef VEC(struct booking *) booking_list;

struct port_user {
    struct booked_replica *replica;
    /*
     * This hop's share of the replica's budget. While every hop's bound is within its share the
     * replica is on time, so most changes to a port need no look at its users.
     */
    ns_t allowance;
    uint16_t hop;
    uint8_t priority;
};

struct port_class {
    struct wire_traffic sum; /* with the largest frame */
    ns_t bound;              /* see port_bound_with() */
    ns_t floor;              /* no user's allowance is less */
};

/* The sending side of a link. */
struct port_load {
    double rate;     /* bit/s */
    double blocking; /* bits: the largest frame below every class, from the next two */
    double best_effort;
    struct downgraded downgraded;
    struct port_class classes[GLBF_PRIORITIES];
    ns_t processing; /* of the node that the link leaves */
    uint32_t link, to;
    bool dirty, stale, uncounted; /* it is in the list of that name */
    double queued, tolerated;     /* the most packets in one class, as in struct node_use */
    VEC(struct port_user) users;
};

struct wire_traffic wire_traffic(const struct flow *flow, uint32_t hops);
/* The same for packets of so many bytes on the wire. */
struct wire_traffic sized_traffic(const struct flow *flow, uint32_t bytes);

static inline const struct wire_traffic *hop_traffic(const struct booked_replica *replica,
                                                     const struct booked_hop *booked)
{
    return replica->traffics ? &replica->traffics[booked - replica->hops] : &replica->traffic;
}

/* The most hops that a packet takes. */
static inline uint32_t replica_depth(const struct booked_replica *replica)
{
    return replica->traffics ? replica->booking->tree->depth : replica->hop_count;
}

/* The times of a booking with a tree, at its ports' present bounds. */
struct tree_times booking_measure(const struct booking *booking);

/* Sets the budgets from the latest latency that may be planned. It may only move later. */
void booking_set_latest(struct booking *booking, ns_t latest);

/*
 * The longest wait that the traffic would have on joining a class. That is the queue bound, plus
 * the time to send what the higher classes gather while the node's timer is late.
 */
ns_t port_bound_with(const struct port_load *port, const struct wire_traffic *traffic,
                     uint8_t priority);
/* The same on a link that carries no flow. */
ns_t link_bound_alone(const struct link *link, const struct wire_traffic *traffic);

/* The queue bound alone, of a class that is in use. */
ns_t port_queue_bound(const struct port_load *port, uint8_t priority);

static inline uint32_t booking_route_count(const struct booking *booking)
{
    return booking->tree ? booking->tree->routes.route_count : booking->replica_count;
}

/* The links between nodes of one route. */
void booking_path(const struct problem *problem, const struct booking *booking, uint32_t route,
                  struct path *out);
/* All routes of a booking that has no tree. */
void booking_paths(const struct booking *booking, struct path_set *out);

static inline ns_t hop_bound(const struct booked_hop *booked)
{
    return booked->port->classes[booked->priority].bound;
}

/* The least dwell that the hop can be given. */
static inline ns_t hop_least_dwell(const struct booked_hop *booked)
{
    return hop_bound(booked) + booked->port->processing;
}

static inline struct port_user *hop_user(const struct booked_hop *booked)
{
    return &booked->port->users.at[booked->slot];
}

/* What is left of the replica's budget; negative if it is late or a dwell would be too long. */
ns_t replica_slack(const struct booked_replica *replica);

/* The least latency that the replica can be given. */
ns_t replica_latency(const struct booked_replica *replica);
ns_t booking_least_latency(const struct booking *booking);

/* The booking's own latency, raised only if it must be. */
ns_t booking_planned_latency(const struct booking *booking);

/*
 * Fills in a dwell for each hop. They are the replica's own if those still cover its bounds and add
 * up to the latency, which is returned, and otherwise a new split.
 */
bool replica_dwells(const struct booked_replica *replica, ns_t latency, ns_t *dwells);

/* Declares `replica`, a pointer to each of a booking's replicas in turn. */
#define booking_each(replica, booking)                                                             \
    for (__typeof__ (&(booking)->replicas[0])(replica) = (booking)->replicas;                      \
         (replica) < (booking)->replicas + (booking)->replica_count; (replica)++)

/* The same for a replica's hops. */
#define replica_each(booked, replica)                                                              \
    for (struct booked_hop * (booked) = (replica)->hops;                                           \
         (booked) < (replica)->hops + (replica)->hop_count; (booked)++)
