// SPDX-License-Identifier: BSD-2-Clause
/*
 * `latency: min`. Such a flow is booked as if it had no window, so that it is in no other's way.
 * Here it gets the quickest routes and priorities that harm no flow, and its latency is then fixed.
 */
#pragma once

#include "control/plan/route/routing.h"

/*
 * For those of the flows that ask for this, are booked, and have no promise yet. None is given its
 * promise until all have had their turn. It commits the journal.
 */
void least_latency_settle(struct search_space *space, const position_list *flows);

/*
 * Fixes the booking's latency, and the window around it. Without a tolerance, that is as wide as
 * its last nodes and hosts need now, and at least `reserve`.
 */
void least_latency_promise(struct search_space *space, struct booking *booking, ns_t latency,
                           ns_t reserve);
