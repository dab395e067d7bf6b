// SPDX-License-Identifier: BSD-2-Clause
/* Asks the agents that a new state names about their interfaces, before anything is stored. */
#pragma once

#include "control/controller/reconcile/reconciler.h"
#include "control/formats/syntax/source.h"

/*
 * Starts to greet the agents whose address or interfaces are new to the controller, and with `all`
 * also the others that it can reach.
 */
int interface_query_begin(const struct reconciler *reconciler, const struct state *state, bool all,
                          struct agents **out, struct error *err);

/*
 * Tells the state what they have said, notes their findings, and frees them. Fails if one lacks an
 * interface that only this state names, or has one that is a member of a bridge or a bond. Only a
 * host's may be a bridge's.
 */
int interface_query_finish(struct reconciler *reconciler, struct state *state,
                           struct agents *queried, read_notes *notes, struct error *err);
