// SPDX-License-Identifier: BSD-2-Clause
/*
 * Keeps every booked flow inside its window by choosing priorities.
 *
 * A hop starts in the lowest class and rises only when its flow would be late. That keeps the high
 * classes as empty as they can be, which is what lets tight flows in (Audsley's argument for
 * fixed-priority scheduling). Fixed replicas keep their priorities.
 */
#pragma once

#include "control/plan/admit/loads.h"

/*
 * Books a flow on paths that have room for its rate, or leaves the loads as they were and returns
 * what is in the way. The outcome depends only on the bookings, not on earlier trials.
 * `kept` is NULL, or has for each path either NULL or the route whose priorities it must keep.
 */
struct obstacle admit_flow(struct loads *loads, uint32_t position, const struct flow *flow,
                           struct latency_range range, const struct path_set *paths,
                           const struct route *const *kept);
/* The same for a tree, which it takes over: see loads_book_tree(). */
struct obstacle admit_tree(struct loads *loads, uint32_t position, const struct flow *flow,
                           struct timed_tree *tree, bool keep_priorities);

/*
 * Makes the flow that was just admitted fit the nodes' memory, by giving its slack to other
 * hops or moving it to other queues. Returns what is still in the way; the caller then undoes it.
 */
struct obstacle admit_fit_memory(struct loads *loads, struct booking *booking);

/* Gives a replica the priorities and dwells of a published route. */
void admit_keep_route(struct loads *loads, struct booked_replica *replica,
                      const struct route *route);

/* For a booking whose budgets have changed. Returns whether it is on time. */
bool admit_review(struct loads *loads, struct booking *booking);

/* Lowers the priorities that the booking no longer needs. No other flow is the worse for it. */
void admit_sink(struct loads *loads, struct booking *booking);

/*
 * Raises each hop to the class that suits its budget, where there is ample room. A booking cannot
 * rise once it is published, and a tight one in a low class would shut later flows out.
 */
void admit_lift(struct loads *loads, struct booking *booking);

/* Raises each hop to the highest class in which it makes no flow late. */
void admit_hurry(struct loads *loads, struct booking *booking);
