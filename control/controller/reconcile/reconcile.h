// SPDX-License-Identifier: BSD-2-Clause
/* Joins the wanted state to the store, the rollout and the agents. */
#pragma once

#include "control/controller/reconcile/reconciler.h"

/* Loads the store, and starts to bring the agents to what it holds. */
int reconcile_start(struct reconciler *reconciler, struct error *err);
void reconcile_stop(struct reconciler *reconciler);

/* Re-places flows and sends what can be sent. Returns when to call it again at the latest. */
ns_t reconcile_step(struct reconciler *reconciler);
/* Stores what is unsaved now, as each step does. */
void reconcile_save_progress(struct reconciler *reconciler);

/* Tells a state what agents have said of its ports. The word of those in `queried` comes first. */
void reconcile_observe(struct reconciler *reconciler, struct state *state,
                       const struct agents *queried);

/*
 * Stores a state that differs from the stored one by `delta`, and only then deploys it. If it is
 * not the controller's own, the two trade places, and `*state` is then the earlier one. After a
 * failure the controller has what the store holds.
 */
int reconcile_commit(struct reconciler *reconciler, struct state **state, const struct delta *delta,
                     struct error *err);
