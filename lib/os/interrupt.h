// SPDX-License-Identifier: BSD-2-Clause
/* Ctrl-C for a program that has something to undo: the signal is noted, and acted on later. */
#pragma once

#include <stdbool.h>

#include "lib/error.h"

/* From now on SIGINT, SIGTERM, SIGQUIT, SIGHUP and SIGPIPE are only noted. */
void interrupt_defer(void);

bool interrupt_pending(void);
/* Fails with -EINTR if one has come. */
int interrupt_check(struct error *err);

/* If one has come, ends the program by it, as a shell expects. */
void interrupt_deliver(void);

/*
 * For a daemon instead: a descriptor that becomes readable on SIGINT or SIGTERM, or a negative
 * errno. A write that fails no longer raises a signal. Call it before starting any thread.
 */
int interrupt_descriptor(struct error *err);
