// SPDX-License-Identifier: BSD-2-Clause
/* Turns the rollout's decisions into one Configure for each idle agent. */
#pragma once

#include "control/controller/rollout/tracking.h"

/* Sends each idle agent what it lacks of the decided versions. */
void dispatch_configures(struct rollout *rollout, ns_t now);
