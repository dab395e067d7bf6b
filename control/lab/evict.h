// SPDX-License-Identifier: BSD-2-Clause
/* Empties network namespaces of their processes. */
#pragma once

#include <stdbool.h>

#include "lib/error.h"

/*
 * Ends every other process that is in a namespace mounted in the folder, and waits for them. Each
 * gets SIGTERM and a moment to finish what it is writing, then SIGKILL. Some inits collect
 * the dead only every few seconds; with `until_gone` it also waits, briefly, for that.
 */
int evict_processes(const char *folder, bool until_gone, struct error *err);
