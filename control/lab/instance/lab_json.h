// SPDX-License-Identifier: BSD-2-Clause
/* A lab's topology as JSON: lab.json in its folder, and the core of `glbf lab show --json`. */
#pragma once

#include <jansson.h>

#include "control/lab/topology/topology.h"

/* A new reference. "nodes" and "links" are in the order of the topology's nodes and ends. */
NEVER_NULL json_t *lab_json(const char *name, const struct lab_topology *topology);

int lab_json_save(const char *name, const struct lab_topology *topology, struct error *err);
int lab_json_load(const char *name, struct lab_topology *out, struct error *err);

const char *emulation_name(enum emulation emulation);
