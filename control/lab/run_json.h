// SPDX-License-Identifier: BSD-2-Clause
/* The JSON of a run in a lab: the plan as it began, with the counters as they ended. */
#pragma once

#include <jansson.h>

#include "control/lab/instance/lab.h"

/* `root` and `later` are the controller's status before and after the run. */
void run_json_update(json_t *root, const json_t *later, const struct lab *lab,
                     const struct problem *problem);
