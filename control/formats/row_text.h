// SPDX-License-Identifier: BSD-2-Clause
/* A line of a plan's table or CSV, built a piece at a time. A zeroed one is empty. */
#pragma once

#include "control/model/plan.h"

/* After any append, `at` ends in a NUL. */
typedef VEC(char) text_line;

void line_append(text_line *text, const char *more);
/* A node that is reached over any but the first of parallel links has the link's number, from 1. */
void line_append_path(text_line *text, const struct problem *problem, const struct flow *flow,
                      const struct route *route);
