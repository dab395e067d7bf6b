// SPDX-License-Identifier: BSD-2-Clause
/* The checks of `glbf doctor`. Each adds its findings to a list, and changes nothing. */
#pragma once

#include "control/machine/features.h"
#include "lib/doctor/examine_interface.h"
#include "lib/doctor/timer_lateness.h"
#include "lib/time/slew.h"

/* The back end that an agent would choose: "edt" or "user". NULL if that could not be tried. */
const char *examine_hold(const struct features *features);

void examine_features(const struct features *features, finding_list *list);
void examine_timers(const struct timer_lateness *lateness, finding_list *list);
/* How the clock has been slewed since a sample, and how far a time daemon may do so. */
void examine_slew(struct slew_sample start, finding_list *list);
