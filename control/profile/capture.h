// SPDX-License-Identifier: BSD-2-Clause
/* The frames of a pcap or pcapng file, which may be a pipe that is still being written. */
#pragma once

#include <stdio.h>

#include "control/profile/dissect.h"
#include "lib/error.h"

/* "-" is standard input. The stream ends soon after interrupt_pending(). */
int capture_open(const char *path, FILE **out, struct error *err);

/*
 * Calls `take` for each frame that passes the filter, which is in tcpdump's language or NULL, and
 * closes the file. Returns 1 if the file is cut off or damaged, and then `err` says where.
 */
int capture_read(FILE *file, const char *filter, void (*take)(void *, const struct captured *),
                 void *context, struct error *err);
