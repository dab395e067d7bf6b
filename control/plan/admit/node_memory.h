// SPDX-License-Identifier: BSD-2-Clause
/*
 * Keeps the bookings within the nodes' memory (control/model/memory_needs.h).
 *
 * A hold's need follows the dwells, and those follow every change of a queue bound. So a booking is
 * charged at once only with an upper bound, and the exact needs are brought up to date only while
 * some upper bound is over its limit.
 */
#pragma once

#include "control/plan/admit/booking.h"
#include "control/plan/admit/obstacle.h"

struct shape_use {
    uint64_t shape;
    uint32_t flows;
};

struct node_use {
    double held;      /* bytes of its hold, as last counted */
    double most_held; /* whatever the dwells come to be */
    double limit;
    double tolerated; /* a need that was there before its limit, and that may not grow */
    uint32_t starting, ending, routes;
    VEC(struct shape_use) shapes;
};

struct node_memory {
    const struct problem *problem;
    struct node_use *nodes;
    VEC(struct port_load *) uncounted; /* whose users' needs may have changed */
    uint64_t count_round;
    size_t at_risk; /* the holds, queues and histories whose upper bound is over the limit */
    bool holds_limited, tolerating;
    uint64_t *work; /* the count of steps to add to */
};

void node_memory_init(struct node_memory *memory, const struct problem *problem, uint64_t *work);
void node_memory_free(struct node_memory *memory);

/* For loads.c, as a booking comes and goes, and when a port's bounds have changed. */
void node_memory_learn_tree(const struct node_memory *memory, struct booking *booking,
                            const struct flow *flow);
void node_memory_forget_tree(struct booking *booking);
void node_memory_attach(struct node_memory *memory, struct booking *booking);
void node_memory_detach(struct node_memory *memory, struct booking *booking);
void node_memory_port_changed(struct node_memory *memory, struct port_load *port);

/* Has the booking counted again, after a change of its dwells or of which hops are lean. */
void node_memory_recount(struct node_memory *memory, struct booking *booking);

/* Enters the booking in the maps of its ends, or with -1 takes it out. */
void node_memory_count_ends(struct node_memory *memory, const struct booking *booking, int change);
/* Whether the maps of the flow's ends have room for it, with so many routes. */
struct obstacle node_memory_check_ends(const struct node_memory *memory, const struct flow *flow,
                                       uint32_t routes);

/* A hold, queue or history that the changes since the last success have overfilled. */
struct obstacle node_memory_check(struct node_memory *memory);

/* Counts the booking now. Returns whether one of its replicas can trail another too far. */
bool node_memory_trails_too_far(struct node_memory *memory, struct booking *booking);

/* Takes the nodes' limits anew, and accepts what is over them now as long as it does not grow. */
void node_memory_tolerate(struct node_memory *memory, const booking_list *bookings,
                          struct port_load *const *ports);

/* A hold, queue or history that the booking uses and that is over its limit, tolerated or not. */
struct obstacle node_memory_overfilled(struct node_memory *memory, const struct booking *booking);

/* The entries that it takes in its first node's map of routes. */
static inline uint32_t node_memory_first_copies(const struct booking *booking)
{
    return booking->tree ? booking->tree_memory->first_copies : booking->replica_count;
}

/* What the booking was last counted to need of the node's hold. */
double node_memory_held_at(const struct booking *booking, uint32_t node);
