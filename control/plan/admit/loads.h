// SPDX-License-Identifier: BSD-2-Clause
/*
 * What the placed flows take of each link, and the queue bounds that follow. Every change goes into
 * a journal, so that a trial can be undone. Nothing is enforced here: see admit.h.
 */
#pragma once

#include "control/plan/admit/node_memory.h"

/* A port's sums over all classes. Searches read little else, so these lie close together. */
struct port_total {
    double load;    /* bit/s */
    double backlog; /* the bursts, in bits */
};

struct loads {
    const struct problem *problem;
    uint8_t lowest;                /* the lowest priority that the planner chooses */
    struct port_load **ports;      /* by link; NULL until first used */
    struct port_total *totals;     /* by link */
    booking_list bookings;         /* by flow; NULL unless placed */
    VEC(struct port_load *) dirty; /* where a bound may have passed an allowance */
    VEC(struct port_load *) stale; /* where the plan's bounds may be out of date */
    VEC(struct booked_replica *) overdue;
    VEC(struct journal_entry) journal;
    struct node_memory memory;

    /* Unless `moves` is 0, a flow that promotions leave late gets a try by anneal.h. */
    struct {
        uint32_t moves; /* for each flow on each of its links */
        uint64_t work_limit;
    } annealing;

    uint64_t work; /* steps taken so far: searches are bounded by this, never by a clock */
};

void loads_init(struct loads *loads, const struct problem *problem, unsigned priorities);
void loads_free(struct loads *loads);

/* Books an unplaced flow at its pinned priority or else the lowest, with unlimited allowances. */
struct booking *loads_book(struct loads *loads, uint32_t position, const struct flow *flow,
                           struct latency_range range, const struct path_set *paths);
/*
 * The same, and takes over the tree. Its published hops start at their priorities, and with
 * `keep_priorities` stay there.
 */
struct booking *loads_book_tree(struct loads *loads, uint32_t position, const struct flow *flow,
                                struct timed_tree *tree, bool keep_priorities);
void loads_cancel(struct loads *loads, uint32_t flow);
void loads_set_priority(struct loads *loads, struct booked_replica *replica, uint32_t hop,
                        uint8_t priority);

static inline void loads_take_limits(struct loads *loads)
{
    node_memory_tolerate(&loads->memory, &loads->bookings, loads->ports);
}

void loads_mark_dirty(struct loads *loads, struct port_load *port);

/* Undoes the changes made since the journal had `mark` entries. */
void loads_undo(struct loads *loads, size_t mark);
/* Makes all changes final, and empties the journal. */
void loads_commit(struct loads *loads);
