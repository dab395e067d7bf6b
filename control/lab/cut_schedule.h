// SPDX-License-Identifier: BSD-2-Clause
/* The cuts and mends of a run, as the command line gives them. */
#pragma once

#include "control/lab/network/topology.h"
#include "control/measure/measure.h"

typedef VEC(struct measure_action) schedule;

/* Appends an action for each cable of "A:B@TIME". A mend needs an earlier cut in the schedule. */
int schedule_add(schedule *actions, const char *text, bool mend, ns_t duration,
                 const struct problem *problem, const struct layout *layout, struct error *err);
