// SPDX-License-Identifier: BSD-2-Clause
/* Asks the agents that a new state names about their interfaces, before anything is stored. */
#pragma once

#include "control/controller/controller.h"
#include "control/formats/syntax/notes.h"

/*
 * Starts to greet the agents whose address or interfaces are new to the controller, and with `all`
 * also the others that it can reach.
 */
int survey_begin(const struct controller *controller, const struct state *state, bool all,
                 struct agents **out, struct error *err);

/*
 * Fails if an agent that has answered lacks an interface that only `new` names, or has one that is
 * a member of a bridge or a bond.
 */
int survey_check(const struct state *old, const struct state *new, const struct agents *survey,
                 struct error *err);

/*
 * Notes what the agents have found of their interfaces. Then it drops those that the controller
 * knows anyway, and has later news of.
 */
void survey_conclude(const struct controller *controller, const struct state *state,
                     struct agents *survey, read_notes *notes);
