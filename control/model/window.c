// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/window.h"

#include <sys/param.h>

#include "control/model/routes.h"

ns_t route_host_wait(const struct problem *problem, const struct flow *flow,
                     const struct route *route)
{
    ns_t wait = 0;

    for (const struct hop *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        const struct link *link = &problem->links.at[hop->link];

        if (link_has_host(problem, link))
            wait += MAX(hop->queue_bound - flow_host_time(flow, link), 0);
    }
    return wait;
}

/* The most that a packet can be late by, after the last damper or before the first. */
static ns_t undamped_lateness(const struct problem *problem, const struct flow *flow,
                              const struct placement *placement)
{
    ns_t most = 0;

    for (uint32_t i = 0; i < placement->route_count; i++) {
        const struct route *route = &placement->routes[i];
        uint32_t last = problem_agent_node(problem, route_listener(problem, flow, route));

        most =
            MAX(most, problem->nodes.at[last].processing + route_host_wait(problem, flow, route));
    }
    return most;
}

struct window flow_window(const struct problem *problem, const struct flow *flow,
                          const struct placement *placement)
{
    struct window window = {flow_earliest(flow), flow_latest(flow)};

    if (flow->least_latency && (!placement || !placement->admitted))
        return (struct window){0};
    if (flow->least_latency) {
        ns_t late = flow->tolerance ?: undamped_lateness(problem, flow, placement);
        ns_t early = flow->tolerance ?: MAX(late, flow_most_host_gain(problem, flow));

        window = (struct window){MAX(placement->latency - early, 0), placement->latency + late};
    }
    if (flow->deliver_early)
        window.earliest = 0;
    return window;
}
