// SPDX-License-Identifier: BSD-2-Clause
/* The times within which a flow's packets are promised to arrive. */
#pragma once

#include "control/model/plan.h"

struct window {
    ns_t earliest, latest;
};

/*
 * Use this wherever a window is shown or judged. A flow with `latency: min` has a window only once
 * it is admitted; until then, and with a placement of NULL, it is from 0 to 0.
 */
struct window flow_window(const struct problem *problem, const struct flow *flow,
                          const struct placement *placement);

/* How much longer than planned a packet can be on the route's links to and from hosts. */
ns_t route_host_wait(const struct problem *problem, const struct flow *flow,
                     const struct route *route);
