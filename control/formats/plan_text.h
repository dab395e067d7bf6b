// SPDX-License-Identifier: BSD-2-Clause
/* A plan for people and for spreadsheets. */
#pragma once

#include <stdio.h>

#include "control/model/plan.h"

/* A table of the admitted flows, one of the refused ones, and a count. */
void plan_write_table(const struct problem *problem, const struct plan *plan, FILE *out);
/* A row for each flow. */
void plan_write_csv(const struct problem *problem, const struct plan *plan, FILE *out);
