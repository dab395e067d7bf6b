// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/node_info.h"

#include "control/model/memory_needs.h"
#include <string.h>

Glbf__Interface *node_info_interface(const Glbf__NodeInfo *info, const char *name)
{
    for (size_t i = 0; i < info->n_interfaces; i++)
        if (strcmp(info->interfaces[i]->name, name) == 0)
            return info->interfaces[i];
    return NULL;
}

bool node_info_is_silent(const struct state *state, const struct node_port *port,
                         const Glbf__Interface *seen)
{
    const struct node_port *far = ports_far_end(&state->ports, port);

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

static unsigned observe_port(struct state *state, struct node_port *port,
                             const Glbf__NodeInfo *info)
{
    const Glbf__Interface *seen = node_info_interface(info, port->interface);
    struct node_port before = *port;
    unsigned news = 0;

    port->missing = !seen;
    port->old_agent = !info->carries_trees;
    port->silent = node_info_is_silent(state, port, seen);
    port->down = !seen || !seen->up || port->silent;
    if (seen)
        port->mtu = seen->mtu;
    if (seen && seen->mac.len == ETH_ALEN && port->in_link != NO_INDEX && !port->host) {
        uint8_t *known = state->wanted.wires.at[port->in_link].peer_mac;

        news |= memcmp(known, seen->mac.data, ETH_ALEN) != 0 ? NEWS_MAC : 0;
        memcpy(known, seen->mac.data, ETH_ALEN);
    }
    if (port->down != before.down || port->mtu != before.mtu || port->old_agent != before.old_agent)
        news |= NEWS_LINKS;
    return news | (port->missing != before.missing ? NEWS_MISSING : 0);
}

/* Whether flows that the node's limits have let in may have to make way under the new ones. */
static bool hold_shrinks(const struct node *node, const struct node_limits *said)
{
    const struct node_limits *own = &node->limits;

    /* Flows from a database without limits have run with this hold all along, so they stay. */
    if (own->hold == HOLD_KIND_UNKNOWN)
        return own->hold_memory > 0;
    /* Nor does a guess stop any flow that has run. */
    return said->hold_memory > 0 &&
           (own->hold != said->hold || node_hold_limit(node) > said->hold_memory);
}

static bool observe_limits(struct state *state, uint32_t node, const Glbf__NodeInfo *info)
{
    struct node_limits *own = &state->wanted.problem.nodes.at[node].limits;
    struct node_limits said = deployment_decode_limits(info->hold, info->limits);

    if (node_limits_equal(own, &said))
        return false;
    if (hold_shrinks(&state->wanted.problem.nodes.at[node], &said))
        index_put(&state->shrunk_holds, node, 0);
    *own = said;
    state->limits_changed = true;
    if (state->planner)
        planner_take_limits(state->planner);
    return true;
}

unsigned node_info_observe(struct state *state, uint32_t node, const Glbf__NodeInfo *info)
{
    unsigned news = observe_limits(state, node, info) ? NEWS_LIMITS : 0;

    ports_each (port, &state->ports, node)
        news |= observe_port(state, port, info);
    return news;
}
