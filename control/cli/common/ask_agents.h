// SPDX-License-Identifier: BSD-2-Clause
/* The steps of commands that have a network's agents examine it, and then write it out again. */
#pragma once

#include "control/cli/common/connect.h"
#include "control/formats/read.h"

/*
 * Reads the files and connects. As for `apply`, what they leave out of the wiring comes from the
 * controller's network, and with no files all of it does. The caller closes the client in any case.
 */
int ask_agents_open(char *const *paths, size_t count, const struct read_options *options,
                    const struct controller_target *target, struct client **client,
                    struct problem *problem, struct error *err);

/* As client_call(), for a request that keeps the agents at an activity such as "measuring". */
int ask_agents_call(struct client *client, Glbf__Control__Request *request, const char *activity,
                    ns_t duration, Glbf__Control__Reply **out, struct error *err);

/* In the native format, below a comment unless that is NULL. A NULL path is standard output. */
int ask_agents_write(const struct problem *problem, const char *comment, const char *path,
                     struct error *err);
