// SPDX-License-Identifier: BSD-2-Clause
/*
 * Brings a plan up to date with what has happened while it was being made. `base` is the state that
 * it started from, `current` is the same network and flows after failures and repairs, and `next`
 * has the plan.
 */
#pragma once

#include "control/controller/state/state.h"

enum drift {
    DRIFT_FLOWS = 1,  /* some have been placed again */
    DRIFT_PORTS = 2,  /* their agents describe them differently */
    DRIFT_GAIN = 4,   /* one of those has returned, or has a larger MTU */
    DRIFT_LIMITS = 8, /* what an agent has room for */
};

unsigned catch_up_drift(const struct state *base, const struct state *current);

/* Copies the news of the ports that `next` also has. */
void catch_up_ports(const struct state *base, const struct state *current, struct state *next);

/*
 * Repaired flows get the routes that they now run on, unless the plan was made `afresh` and moves
 * them. Flows that the plan adds or moves make way for them, and leave the links that have failed.
 * Records the id of each flow whose placement may have changed.
 */
void catch_up_flows(const struct state *base, const struct state *current, struct state *next,
                    bool afresh, struct index *touched);
