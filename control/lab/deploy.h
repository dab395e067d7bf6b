// SPDX-License-Identifier: BSD-2-Clause
/* Builds a lab, and hands a problem to its controller as one would in a real testbed. */
#pragma once

#include "control/client/client.h"
#include "control/lab/daemons.h"

/*
 * Builds the network, checks its delays, and starts the agents and a controller that has nothing
 * deployed yet. Takes over the topology. After a failure nothing is left.
 */
int lab_create(const char *name, struct lab_topology *topology, const struct lab_options *options,
               struct lab **out, struct error *err);

/* Connects to the controller of the lab with this name, which is NULL for the default. */
int lab_connect(const char *name, struct client **out, struct error *err);

/*
 * Writes the lab's agents, addresses and interfaces into the problem that its topology was made
 * from, over any that it had, and returns once every agent has its part.
 */
int lab_deploy(const struct lab *lab, struct problem *problem, const struct change_options *options,
               struct error *err);

/* `flags` are those of client_status(). */
int lab_status(const struct lab *lab, unsigned flags, struct network_status *out,
               struct error *err);
