/* What is valid in a plan, but is likely to disappoint whoever deploys it. */
#ifndef PLAN_WARNINGS_H
#define PLAN_WARNINGS_H

#include "control/model/plan.h"

/*
 * A sentence for each such thing about the admitted flows from position `first` up to `end`, and
 * about the links that they use. The caller frees the list.
 */
name_list plan_warnings(const struct problem *problem, const struct plan *plan, uint32_t first,
                        uint32_t end);

#endif
