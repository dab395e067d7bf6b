// SPDX-License-Identifier: BSD-2-Clause
/* A lab's layout as JSON: the record in its folder, and the core of `glbf lab show --json`. */
#pragma once

#include <jansson.h>

#include "control/lab/lab.h"

/* A new reference. "nodes" and "links" are in the order of the layout's nodes and ends. */
NEVER_NULL json_t *record_json(const struct lab *lab);

int record_save(const struct lab *lab, struct error *err);
int record_load(const char *name, struct layout *out, struct error *err);

const char *emulation_name(enum emulation emulation);
