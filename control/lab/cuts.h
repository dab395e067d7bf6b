// SPDX-License-Identifier: BSD-2-Clause
/* Cuts and mends a lab's cables: at once, or at the times that a run's command line gives. */
#pragma once

#include "control/lab/instance/lab.h"
#include "control/measure/measure.h"

/* Fails or restores both directions of the ends' cables, and reroutes best effort. */
int cuts_set(struct lab *lab, const position_list *ends, bool cut, struct error *err);

typedef VEC(struct measure_action) cut_schedule;

/* Appends an action for each cable of "A:B@TIME" or "RISK@TIME". A mend needs an earlier cut. */
int cuts_schedule(cut_schedule *actions, const char *text, bool mend, ns_t duration,
                  const struct problem *problem, const struct lab_topology *topology,
                  struct error *err);
