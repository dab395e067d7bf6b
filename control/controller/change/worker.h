// SPDX-License-Identifier: BSD-2-Clause
/*
 * Runs a job in a thread beside the event loop, at a lower priority. There are no locks: until the
 * job has ended, nothing else may touch what it uses. If no thread can be made, it runs at once.
 */
#pragma once

#include "control/controller/reconcile/agents.h"

struct worker;

NEVER_NULL struct worker *worker_start(void (*job)(void *context), void *context);

/* Appends a descriptor that is readable once the job has ended. Does nothing for NULL. */
void worker_watch(const struct worker *worker, poll_list *polled);

/* Returns whether the job is still running. If not, frees the worker and leaves NULL. */
bool worker_is_busy(struct worker **worker);

/* For a job whose end nobody waits for, such as freeing something large. */
void worker_start_detached(void (*job)(void *context), void *context);
