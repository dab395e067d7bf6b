// SPDX-License-Identifier: BSD-2-Clause
/* The latencies of flows' real packets, as a table for people. */
#pragma once

#include <jansson.h>
#include <stdio.h>

/* Takes a status. Flows that have delivered nothing are left out. */
void observed_text_print(const json_t *status, FILE *out);
