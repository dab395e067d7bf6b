// SPDX-License-Identifier: BSD-2-Clause
/* Decides which version each end of an unsettled flow may be given now. */
#pragma once

#include "control/controller/rollout/tracking.h"

/* Sets `next` at each end of every unsettled flow, and its state. May lower next_step. */
void order_decide(struct rollout *rollout, ns_t now);
