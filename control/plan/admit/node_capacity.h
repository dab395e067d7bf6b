// SPDX-License-Identifier: BSD-2-Clause
/*
 * Keeps the bookings within the data plane's finite stores (control/model/needs.h).
 *
 * A hold's need follows the dwells, and those follow every change of a queue bound. So a booking is
 * charged at once only with an upper bound, and the exact needs are brought up to date only while
 * some upper bound is over its limit.
 */
#pragma once

#include "control/plan/admit/loads.h"

struct shape_use {
    uint32_t shape, flows;
};

struct node_use {
    double held;      /* bytes of its hold, as last counted */
    double most_held; /* whatever the dwells come to be */
    double limit;
    double tolerated; /* a need that was there before its limit, and that may not grow */
    uint32_t starting, ending, routes;
    VEC(struct shape_use) shapes;
};

void stores_init(struct loads *loads);
void stores_free(struct loads *loads);

/* For loads.c, as a booking comes and goes, and when a port's bounds have changed. */
void stores_attach(struct loads *loads, struct booking *booking);
void stores_detach(struct loads *loads, struct booking *booking);
void stores_port_changed(struct loads *loads, struct port *port);

/* Has the booking counted again, after a change of its dwells or of which legs are lean. */
void stores_note(struct loads *loads, struct booking *booking);

/* Whether the maps of the flow's ends have room for it, with so many routes. */
struct obstacle stores_check_ends(const struct loads *loads, const struct flow *flow,
                                  uint32_t routes);

/* A hold, queue or history that the changes since the last success have overfilled. */
struct obstacle stores_check(struct loads *loads);

/* Counts the booking now. Returns whether one of its replicas can trail another too far. */
bool stores_trails_too_far(struct loads *loads, struct booking *booking);

/* Takes the nodes' limits anew, and accepts what is over them now as long as it does not grow. */
void stores_tolerate(struct loads *loads);

/* A store that the booking uses and that is over its limit, tolerated or not. */
struct obstacle stores_overfilled(struct loads *loads, const struct booking *booking);

/* What the booking was last counted to need of the node's hold. */
double stores_held_at(const struct booking *booking, uint32_t node);
