// SPDX-License-Identifier: BSD-2-Clause
/*
 * Reads and places one change beside the event loop, on a copy of the wanted state. Failures are
 * repaired meanwhile, and the plan catches up with them before it is handed over.
 */
#pragma once

#include "control/controller/reconcile/reconciler.h"
#include "control/controller/state/edit.h"

struct planning;

enum planning_result {
    PLANNING_WAITS, /* for a descriptor of planning_watch() */
    PLANNING_MOVED, /* call again */
    PLANNING_FAILED,
    PLANNING_DONE,
};

/* The request is borrowed until planning_free(). */
NEVER_NULL struct planning *planning_start(struct reconciler *reconciler,
                                           const Glbf__Control__Request *request);

/* The same pair as agents_watch() and agents_run(). */
void planning_watch(struct planning *planning, poll_list *polled, ns_t *deadline);
void planning_run(struct planning *planning, const poll_list *polled);

/*
 * Call it after reconcile_step(). Once it is done, the edit is from the controller's state as it is
 * at that moment, and always has a next state.
 */
enum planning_result planning_step(struct planning *planning, struct edit *out, struct error *err);

/* Whether the change only adds or removes flows, as edit_begin() does in place. */
bool planning_is_plain(const struct planning *planning);
/* The time that it has spent reading and placing. */
ns_t planning_time(const struct planning *planning);

/* Something other than a repair has changed the controller's state, so the plan is of no use. */
void planning_outdate(struct planning *planning);

/* Returns false, and must be called again, while a thread is still at work. Accepts NULL. */
bool planning_free(struct planning *planning);

/* Frees a state, which may be NULL, without holding up the event loop. */
void planning_discard(struct state *state);
