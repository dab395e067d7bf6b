/* SPDX-License-Identifier: BSD-2-Clause */
/*
 * The windows that a flow's packets would fit if they were moved in time. Both calls are as exact
 * as the distribution's quantiles.
 */
#pragma once

#include "control/measure/stats/flow_stats.h"

/*
 * The width of the narrowest window that holds so many thousandths of the packets. A lost packet
 * is in no window, so this is NS_NEVER if too many were lost. One with no timestamp is not counted.
 */
ns_t windows_narrowest(const struct flow_stats *stats, unsigned thousandths);

struct extra_delay {
    ns_t delay;
    uint32_t in_window; /* with that delay */
};

/*
 * The delay, never negative, that puts the most packets into the flow's window if it is added to
 * each. It centres them there, unless the window starts at 0.
 */
struct extra_delay windows_best_delay(const struct flow_stats *stats);
