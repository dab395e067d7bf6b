/* Asks the agents that a new state names about their interfaces, before anything is stored. */
#ifndef CONTROLLER_SURVEY_H
#define CONTROLLER_SURVEY_H

#include "control/controller/controller.h"

/* Starts to greet the agents whose address or interfaces are new to the controller. */
int survey_begin(const struct controller *controller, const struct state *state,
                 struct agents **out, struct error *err);

/* Fails if an agent that has answered lacks an interface that only `new` names. */
int survey_check(const struct state *old, const struct state *new, const struct agents *survey,
                 struct error *err);

#endif
