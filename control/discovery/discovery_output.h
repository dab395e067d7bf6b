// SPDX-License-Identifier: BSD-2-Clause
/* A discovery whose links have been written, for people and for scripts. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "control/discovery/discovery.h"

/* A table of the interfaces that the agents may use, and of what each leads to. */
void discovery_print(const struct discovery *discovery, FILE *out);
json_t *discovery_json(const struct discovery *discovery);

/* A sentence on the values that no file and no card gave, for the caller to free; or NULL. */
char *discovery_assumptions(const struct discovery *discovery);

/* Logs each failure, difference and remark. Returns the exit status that they call for. */
enum status discovery_complain(const struct discovery *discovery);
