// SPDX-License-Identifier: BSD-2-Clause
/* Chooses the cables, interfaces and addresses of a lab for a problem's network. */
#pragma once

#include "control/lab/topology/topology.h"

/* An `mtu` of 0 gives room for any flow of 1,500 bytes, and for each of the problem's. */
int topology_from_problem(const struct problem *problem, enum emulation emulation, uint32_t mtu,
                          struct lab_topology *out, struct error *err);
