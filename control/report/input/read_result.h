// SPDX-License-Identifier: BSD-2-Clause
/* Reads the JSON of a plan, a status or a run. */
#pragma once

#include "control/report/input/result.h"

/* The caller frees the result, also after a failure. */
int result_read(const json_t *root, struct result *result, struct error *err);
