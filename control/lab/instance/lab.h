// SPDX-License-Identifier: BSD-2-Clause
/*
 * A lab: a namespace for each node, and one more, the wire, where the cables are emulated and the
 * controller runs. Nothing of it is in the host's own network namespace.
 */
#pragma once

#include "control/lab/emulation/cables.h"
#include "control/lab/instance/lab_folder.h"
#include "control/lab/topology/topology.h"

struct lab {
    char *name;
    struct lab_topology topology;
    struct cables *cables; /* a direction for each end */
    int *netns;            /* a descriptor for each node */
    int wire;
    int owner; /* the descriptor that owns the lab's folder, or -1 if it was only opened */
};

/* Makes a new lab's folder and empty namespaces. Takes over the topology. */
int lab_claim(const char *name, struct lab_topology *topology, struct lab **out, struct error *err);
/* Removes and frees a claimed lab, after a step that gave `code`. Returns the first failure. */
int lab_destroy(struct lab *lab, int code, struct error *err);

int lab_open(const char *name, struct lab **out, struct error *err);
/* Frees the handle. A lab that was created stays only if lab_folder_keep() was called. */
void lab_close(struct lab *lab);

/* Routes change by their difference, so one change is made at a time. Returns a descriptor. */
int lab_lock(const char *name, struct error *err);
