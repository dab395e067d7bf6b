/* The cuts and mends of a run, as the command line gives them. */
#ifndef LAB_SCHEDULE_H
#define LAB_SCHEDULE_H

#include "control/lab/layout.h"
#include "control/measure/measure.h"

typedef VEC(struct measure_action) schedule;

/* Appends an action for each cable of "A:B@TIME". A mend needs an earlier cut in the schedule. */
int schedule_add(schedule *actions, const char *text, bool mend, ns_t duration,
                 const struct problem *problem, const struct layout *layout, struct error *err);

#endif
