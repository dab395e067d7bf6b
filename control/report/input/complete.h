// SPDX-License-Identifier: BSD-2-Clause
/* Fills the gaps of a saved result from its input files. */
#pragma once

#include <jansson.h>

#include "control/formats/syntax/input.h"
#include "control/model/problem.h"

/*
 * Adds what `root`, which was read from `saved`, lacks: the flows' requests, the links' delays,
 * rates and loads, and the rest of the network. Fails if it is not a plan of this problem.
 */
int report_complete(json_t *root, const struct input *saved, const struct problem *problem,
                    struct error *err);
