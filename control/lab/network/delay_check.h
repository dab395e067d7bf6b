// SPDX-License-Identifier: BSD-2-Clause
/* Checks that each cable of a new lab has the delay that it should, in both directions. */
#pragma once

#include "control/lab/instance/lab.h"

/*
 * Sets each end's measured_delay: the least time that a few frames took from one node's interface
 * to the other's, less their serialization. Fails if a link carries nothing.
 */
int delay_check_run(struct lab *lab, struct error *err);

/* Warns of each link whose delay is off, or notes how close they all are. */
void delay_check_report(const struct lab_topology *topology);
