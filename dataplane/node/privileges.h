// SPDX-License-Identifier: BSD-2-Clause
/* The agent's capabilities. */
#pragma once

#include "lib/error.h"

/* Fails, naming the first capability that is missing, unless the agent can start. */
int privileges_check(struct error *err);

/*
 * Keeps only what is needed once the programs are loaded, for good. Capabilities belong to a
 * thread, so call this before starting another.
 */
int privileges_drop(struct error *err);
