// SPDX-License-Identifier: BSD-2-Clause
/* Trials that take flows out and book them again, with the objective's total kept up to date. */
#pragma once

#include "control/plan/route/routing.h"
#include "lib/rng.h"

struct rebooking {
    struct search_space *space;
    struct objective objective;
    struct rng rng;
    uint64_t work_limit;
    double tie; /* totals that differ by less are equal */

    position_list lifted;  /* flows that wait to be booked again */
    position_list touched; /* links whose loads have changed since the last commit */
};

/* A state that a trial can go back to, unless a flow that was then lifted has left the list. */
struct rebooking_mark {
    size_t journal, touched, lifted;
    double total;
};

/* The space's searches use the objective until this is freed. The journal must be empty. */
void rebooking_init(struct rebooking *trials, struct search_space *space, enum minimise kind);
void rebooking_free(struct rebooking *trials);

struct rebooking_mark rebooking_mark(const struct rebooking *trials);
void rebooking_undo(struct rebooking *trials, struct rebooking_mark mark);
void rebooking_commit(struct rebooking *trials);

/* Whether the flow is booked, and free to take other routes. */
bool rebooking_can_move(const struct rebooking *trials, uint32_t flow);
/* Cancels such a flow, and adds it to the lifted. */
void rebooking_lift(struct rebooking *trials, uint32_t flow);

/* Books an unplaced flow on these paths, or says what is in the way. */
struct obstacle rebooking_try(struct rebooking *trials, uint32_t position,
                              const struct path_set *paths);
/* Books it on the routes that add least. */
bool rebooking_place(struct rebooking *trials, uint32_t flow);
/*
 * Books it on the routes that would add least if others gave way, and lifts a few flows that are in
 * the way. On failure some may have been lifted.
 */
bool rebooking_force(struct rebooking *trials, uint32_t flow);
/*
 * Books all lifted flows, last first, and forces up to so many of them in. Fails as soon as one
 * does not fit or the total reaches the ceiling; the caller then undoes the trial.
 */
bool rebooking_place_lifted(struct rebooking *trials, double ceiling, int forcings);
void rebooking_shuffle_lifted(struct rebooking *trials);

/* Flows that have left a link leave others in higher classes than they still need. */
void rebooking_sink(struct rebooking *trials, const position_list *flows);

static inline bool rebooking_has_time(const struct rebooking *trials)
{
    return trials->space->loads->work < trials->work_limit;
}
