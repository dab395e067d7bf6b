// SPDX-License-Identifier: BSD-2-Clause
/* Finds the timers, queues and links that made a flow's packets late. */
#pragma once

#include "control/measure/diagnosis/misses.h"

/*
 * The last node knows how late a packet is by the dampers' reckoning, which
 * covers every timer and queue on the way. So a packet that it counted late was delayed by one of
 * those, and any other was delayed where no damper looks: before the first, or on a link.
 */
void lateness_explain(struct unexplained *misses);
