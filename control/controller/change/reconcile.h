// SPDX-License-Identifier: BSD-2-Clause
/* Joins the wanted state to the store, the rollout and the agents. */
#pragma once

#include "control/controller/controller.h"

/* Loads the store, and starts to bring the agents to what it holds. */
int reconcile_start(struct controller *controller, struct error *err);
void reconcile_stop(struct controller *controller);

/* Re-places flows and sends what can be sent. Returns when to call it again at the latest. */
ns_t reconcile_step(struct controller *controller);

/* A state of the caller's own, equal to the controller's. */
int reconcile_copy_state(struct controller *controller, struct state **out, struct error *err);
/* Tells a state what the agents have said of its ports. A survey's word comes first. */
void reconcile_observe(struct controller *controller, struct state *state,
                       const struct agents *survey);

/*
 * Stores a state that differs from the stored one by `delta`, and only then deploys it. If it is
 * not the controller's own, the two trade places, and `*state` is then the earlier one. After a
 * failure the controller has what the store holds.
 */
int reconcile_commit(struct controller *controller, struct state **state, const struct delta *delta,
                     struct error *err);

/* Has broken flows tried again, now that capacity may be free. */
void reconcile_want_repair(struct controller *controller);
