// SPDX-License-Identifier: BSD-2-Clause
/* Files that are written whole. */
#pragma once

#include <stddef.h>

#include "lib/error.h"

/* Fails, as bad input, if file_replace() could not write there. Creates nothing. */
int file_check_writable(const char *path, struct error *err);

/*
 * Gives the file these contents, or leaves it as it was. A file that exists keeps its mode, and a
 * symbolic link stays one. A device or a pipe is simply written to.
 */
int file_replace(const char *path, const void *data, size_t size, struct error *err);
