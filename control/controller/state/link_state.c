// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/link_state.h"

#include <string.h>

#include "control/controller/state/node_limits.h"

Glbf__Interface *info_interface(const Glbf__NodeInfo *info, const char *name)
{
    for (size_t i = 0; i < info->n_interfaces; i++)
        if (strcmp(info->interfaces[i]->name, name) == 0)
            return info->interfaces[i];
    return NULL;
}

bool health_is_silent(const struct state *state, const struct port *port,
                      const Glbf__Interface *seen)
{
    const struct port *far = ports_far_end(&state->ports, port);

    if (!seen || !seen->up || !far)
        return false;
    /* An agent that has restarted knows nothing yet. */
    if (!seen->check || seen->check->state == GLBF__CHECK_STATE__CHECK_STATE_UNSET)
        return port->silent;
    if (seen->check->peer != state->wanted.node_ids.at[far->node])
        return false;
    switch (seen->check->state) {
    case GLBF__CHECK_STATE__CHECK_STATE_WAITING:
        return port->silent;
    case GLBF__CHECK_STATE__CHECK_STATE_NEVER_HEARD:
        /* A one-way link need not have a way back. */
        return port->in_link != NO_INDEX || port->silent;
    default:
        return seen->check->state == GLBF__CHECK_STATE__CHECK_STATE_SILENT;
    }
}

static unsigned observe_port(struct state *state, struct port *port, const Glbf__Interface *seen)
{
    struct port before = *port;
    unsigned news = 0;

    port->missing = !seen;
    port->silent = health_is_silent(state, port, seen);
    port->down = !seen || !seen->up || port->silent;
    if (seen)
        port->mtu = seen->mtu;
    if (seen && seen->mac.len == ETH_ALEN && port->in_link != NO_INDEX) {
        uint8_t *known = state->wanted.wires.at[port->in_link].peer_mac;

        news |= memcmp(known, seen->mac.data, ETH_ALEN) != 0 ? NEWS_MAC : 0;
        memcpy(known, seen->mac.data, ETH_ALEN);
    }
    return news | (port->missing != before.missing ? NEWS_MISSING : 0) |
           (port->down != before.down || port->mtu != before.mtu ? NEWS_LINKS : 0);
}

unsigned health_observe(struct state *state, uint32_t node, const Glbf__NodeInfo *info)
{
    unsigned news = node_limits_observe(state, node, info) ? NEWS_LIMITS : 0;

    ports_each (port, &state->ports, node)
        news |= observe_port(state, port, info_interface(info, port->interface));
    return news;
}

uint32_t health_broken_link(const struct state *state, const struct route *route)
{
    for (uint32_t h = 0; h < route->hop_count; h++)
        if (!ports_link_up(&state->ports, route->hops[h].link))
            return route->hops[h].link;
    return NO_INDEX;
}

uint32_t health_working_routes(const struct state *state, const struct placement *placement)
{
    uint32_t working = 0;

    for (uint32_t r = 0; r < placement->route_count; r++)
        working += health_broken_link(state, &placement->routes[r]) == NO_INDEX;
    return working;
}

uint32_t health_wanted_routes(const struct state *state, uint32_t flow)
{
    return state->wanted.options.ignore & IGNORE_PROTECTION
               ? 1
               : state->wanted.problem.flows.at[flow].replicas;
}
