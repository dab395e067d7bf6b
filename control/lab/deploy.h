// SPDX-License-Identifier: BSD-2-Clause
/* Hands a problem to a lab's controller, as one would to the controller of a real testbed. */
#pragma once

#include "control/client/client.h"
#include "control/lab/lab.h"

/*
 * Writes the lab's agents, addresses and interfaces into the problem that its layout was made
 * from, over any that it had, and returns once every agent has its part.
 */
int lab_deploy(const struct lab *lab, struct problem *problem, const struct change_options *options,
               struct error *err);

/* `flags` are those of client_status(). */
int lab_status(const struct lab *lab, unsigned flags, struct network_status *out,
               struct error *err);
