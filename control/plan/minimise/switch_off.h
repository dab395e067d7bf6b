// SPDX-License-Identifier: BSD-2-Clause
/* Saves power by moving all flows off one node or cable at a time. */
#pragma once

#include "control/plan/minimise/rebooking.h"

/*
 * Goes on until the trials' work limit, or until it has long found nothing better. With `choose`,
 * it then spends as much again on admitting other flows in place of a part's.
 */
void switch_off_run(struct rebooking *trials, const position_list *flows, bool choose);
