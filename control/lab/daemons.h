// SPDX-License-Identifier: BSD-2-Clause
/* The processes of a lab. Each runs in one of its namespaces, with no tie to the caller's streams.
 */
#pragma once

#include "control/lab/lab.h"

/*
 * Fails unless glbf-agent and glbf-controller are beside this program or on the PATH, and the host
 * has the memory for this many agents.
 */
int daemons_check(size_t nodes, struct error *err);

/* Each returns once what it has started is ready. The line starts only if a cable needs it. */
int daemons_start_line(const struct lab *lab, const struct lab_options *options, struct error *err);
int daemons_start_control(const struct lab *lab, const struct lab_options *options,
                          struct error *err);
