// SPDX-License-Identifier: BSD-2-Clause
/* Packs flows into links that have only just room for them all. */
#pragma once

#include "control/plan/minimise/rebooking.h"

/*
 * Books all the flows that can move afresh, on the links that are up and whatever those draw. On
 * failure the caller undoes the trial.
 */
bool repack_flows(struct rebooking *trials, const position_list *flows);
