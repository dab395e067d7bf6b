// SPDX-License-Identifier: BSD-2-Clause
/*
 * What the placed flows take of each link, and the queue bounds that follow. Every change goes into
 * a journal, so that a trial can be undone. Nothing is enforced here: see admit.h.
 */
#pragma once

#include "control/model/needs.h"
#include "control/plan/route/path.h"

/* A queue bound that no flow can afford. Sums of it over a route do not overflow. */
#define UNBOUNDED_NS (INT64_C(1) << 52)

/* What one route puts on each of its links. */
struct traffic {
    double rate;  /* wire bit/s */
    double burst; /* wire bits */
    double frame; /* wire bits */
};

/* Bytes of one node's hold: see stores.h. */
struct charge {
    double held, most;
};

/* One hop of a lane. */
struct leg {
    struct port *port;
    uint32_t slot; /* among the port's users */
    uint8_t priority;
    bool lean;            /* it gets none of the lane's slack, if another hop can take that */
    ns_t dwell;           /* as published, or 0 */
    struct charge charge; /* at the node that it enters, unless that is the last */
};

/* One route of a booking. */
struct lane {
    struct booking *booking;
    struct leg *legs;
    uint32_t hop_count;
    bool fixed;   /* its priorities cannot change: they are pinned, or published */
    bool overdue; /* it is in the list of that name in struct loads */
    struct traffic traffic;
    struct envelope_use use;
    ns_t transit; /* link delays and processing times */
    ns_t budget;  /* what its queue bounds may add up to */
};

/* The routes of one flow. */
struct booking {
    uint32_t flow;
    uint32_t lane_count;
    bool published; /* it is in the plan, so it keeps its paths */
    ns_t longest;   /* the most latency that dwells can give all its lanes */
    ns_t latency;   /* as published, or as aimed at */
    bool frozen;    /* its latency and dwells stay, although they break the rules */

    /* For stores.c. */
    uint32_t from, to, shape;
    bool shaped;  /* packets beyond its envelope wait in the first node's hold */
    bool counted; /* with its published dwells */
    ns_t window_end;
    uint64_t count_round;
    struct charge first, last;
    double trail; /* packets */

    struct lane lanes[];
};

struct user {
    struct lane *lane;
    /*
     * This hop's share of the lane's budget. While every hop's bound is within its share the lane
     * is on time, so most changes to a port need no look at its users.
     */
    ns_t allowance;
    uint16_t hop;
    uint8_t priority;
};

struct port_class {
    struct traffic sum; /* with the largest frame */
    ns_t bound;         /* see port_bound_with() */
    ns_t floor;         /* no user's allowance is less */
};

/* The sending side of a link. */
struct port {
    double rate; /* bit/s */
    struct port_class classes[GLBF_PRIORITIES];
    ns_t processing; /* of the node that the link leaves */
    uint32_t link, to;
    bool dirty, stale, uncounted; /* it is in the list of that name in struct loads */
    double queued, tolerated;     /* the most packets in one class, as in struct node_use */
    VEC(struct user) users;
};

/* A port's sums over all classes. Searches read little else, so these lie close together. */
struct port_total {
    double load;    /* bit/s */
    double backlog; /* the bursts, in bits */
};

struct loads {
    const struct problem *problem;
    uint8_t lowest;                 /* the lowest priority that the planner chooses */
    struct port **ports;            /* by link; NULL until first used */
    struct port_total *totals;      /* by link */
    VEC(struct booking *) bookings; /* by flow; NULL unless placed */
    VEC(struct port *) dirty;       /* where a bound may have passed an allowance */
    VEC(struct port *) stale;       /* where the plan's bounds may be out of date */
    VEC(struct lane *) overdue;
    VEC(struct journal_entry) journal;

    /* For stores.c. */
    struct node_use *nodes;
    VEC(struct port *) uncounted; /* whose users' needs may have changed */
    uint64_t count_round;
    size_t at_risk; /* the holds, queues and histories whose upper bound is over the limit */
    bool holds_limited, tolerating;

    uint64_t work; /* steps taken so far: searches are bounded by this, never by a clock */
};

void loads_init(struct loads *loads, const struct problem *problem, unsigned priorities);
void loads_free(struct loads *loads);

struct traffic traffic_of(const struct flow *flow, uint32_t hops);

/* Books an unplaced flow at its pinned priority or else the lowest, with unlimited allowances. */
struct booking *loads_book(struct loads *loads, uint32_t position, const struct flow *flow,
                           struct span span, const struct path_set *paths);
void loads_cancel(struct loads *loads, uint32_t flow);
void loads_set_priority(struct loads *loads, struct lane *lane, uint32_t hop, uint8_t priority);

/* Sets the lanes' budgets from the latest latency that may be planned. It may only move later. */
void booking_set_latest(struct booking *booking, ns_t latest);
void loads_mark_dirty(struct loads *loads, struct port *port);

/* Undoes the changes made since the journal had `mark` entries. */
void loads_undo(struct loads *loads, size_t mark);
/* Makes all changes final, and empties the journal. */
void loads_commit(struct loads *loads);

/*
 * The longest wait that the traffic would have on joining a class. That is the queue bound, plus
 * the time to send what the higher classes gather while the node's timer is late. `port` is NULL
 * for an unused link.
 */
ns_t port_bound_with(const struct port *port, double link_rate, const struct traffic *traffic,
                     uint8_t priority);

/* The queue bound alone, of a class that is in use. */
ns_t port_queue_bound(const struct port *port, uint8_t priority);

void booking_paths(const struct booking *booking, struct path_set *out);

static inline ns_t leg_bound(const struct leg *leg)
{
    return leg->port->classes[leg->priority].bound;
}

/* The least dwell that the hop can be given. */
static inline ns_t leg_dwell(const struct leg *leg)
{
    return leg_bound(leg) + leg->port->processing;
}

static inline struct user *leg_user(const struct leg *leg)
{
    return &leg->port->users.at[leg->slot];
}

/* The least latency that the lane can be given. */
ns_t lane_latency(const struct lane *lane);
ns_t booking_latency(const struct booking *booking);

/* Declares `lane`, a pointer to each of a booking's lanes in turn. */
#define booking_each(lane, booking)                                                                \
    for (__typeof__ (&(booking)->lanes[0])(lane) = (booking)->lanes;                               \
         (lane) < (booking)->lanes + (booking)->lane_count; (lane)++)
