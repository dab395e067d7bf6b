/* SPDX-License-Identifier: BSD-2-Clause */
/* The queues of nodes that have no agent: on each port, one FIFO that drains at the link's rate. */
#pragma once

#include "control/lab/instance/lab.h"

/*
 * A FIFO is as long as the one that an agent gives best effort, or as the end's entry of
 * `least_bytes` if that is more. Hosts are left as they are.
 */
int fifo_queues_create(const struct lab *lab, const double *least_bytes, struct error *err);
