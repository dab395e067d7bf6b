// SPDX-License-Identifier: BSD-2-Clause
/* Copies a state, so that another thread can plan on it. */
#pragma once

#include "control/controller/state/state.h"

/* It shares no memory with the original. It has no planner until state_start_planner(). */
NEVER_NULL struct state *state_copy(const struct state *state);
