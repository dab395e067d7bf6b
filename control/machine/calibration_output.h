// SPDX-License-Identifier: BSD-2-Clause
/* An evaluated calibration, for people and for scripts. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "control/machine/calibration.h"

/* Tables of the nodes and the cables that were measured. */
void calibration_print(const struct calibration *calibration, FILE *out);
json_t *calibration_json(const struct calibration *calibration);

/* Logs each failure and doubt. Returns the exit status that they call for. */
enum status calibration_complain(const struct calibration *calibration);
