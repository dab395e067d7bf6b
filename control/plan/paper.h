/* The dgLBF paper's own arithmetic and search, for reproducing its results. See docs/model.md. */
#ifndef PLAN_PAPER_H
#define PLAN_PAPER_H

#include "control/plan/planner.h"

/* Places all flows or none. */
void plan_as_paper(const struct problem *problem, const struct plan_options *options,
                   struct plan *out);

#endif
