// SPDX-License-Identifier: BSD-2-Clause
/* The latency and the dwells that a booking would be published with, as the loads stand. */
#pragma once

#include "control/plan/admit/loads.h"

/* The booking's own latency, raised only if it must be. */
ns_t dwells_latency(const struct booking *booking);

/*
 * Fills in a dwell for each hop. They are the lane's own if those still cover its bounds and add up
 * to the latency, which is returned, and otherwise a new split.
 */
bool dwells_of_lane(const struct lane *lane, ns_t latency, ns_t *dwells);
