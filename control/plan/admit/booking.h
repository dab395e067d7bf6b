// SPDX-License-Identifier: BSD-2-Clause
/* A placed flow's replicas and hops, the ports that they load, and the times that follow. */
#pragma once

#include "control/model/blocking.h"
#include "control/model/memory_needs.h"
#include "control/model/path.h"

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
    ns_t dwell; /* as published, or 0 */
    struct hold_charge charge; /* at the node that it enters, unless that is the last */
};

/* One route of a booking. */
struct booked_replica {
    struct booking *booking;
    struct booked_hop *hops;
    uint32_t hop_count;
    bool fixed;   /* its priorities cannot change: they are pinned, or published */
    bool overdue; /* it is in the list of that name in struct loads */
    struct wire_traffic traffic;
    struct envelope_use use;
    ns_t transit; /* link delays and processing times */
    ns_t budget;  /* what its queue bounds may add up to */
};

/* The routes of one flow. */
struct booking {
    uint32_t flow;
    uint32_t replica_count;
    bool published; /* it is in the plan, so it keeps its paths */
    ns_t longest;   /* the most latency that dwells can give all its replicas */
    ns_t latency;   /* as published, or as aimed at */
    bool frozen;    /* its latency and dwells stay, although they break the rules */

    /* For node_memory.c. */
    uint32_t from, to, shape;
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
