#include "control/controller/repair.h"

#include <string.h>

Glbf__Interface *info_interface(const Glbf__NodeInfo *info, const char *name)
{
    for (size_t i = 0; i < info->n_interfaces; i++)
        if (strcmp(info->interfaces[i]->name, name) == 0)
            return info->interfaces[i];
    return NULL;
}

static unsigned observe_port(struct state *state, struct port *port, const Glbf__Interface *seen)
{
    struct port before = *port;
    unsigned news = 0;

    port->missing = !seen;
    port->down = !seen || !seen->up;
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

unsigned repair_observe(struct state *state, uint32_t node, const Glbf__NodeInfo *info)
{
    unsigned news = 0;

    ports_each (port, &state->ports, node)
        news |= observe_port(state, port, info_interface(info, port->interface));
    return news;
}

uint32_t repair_broken_link(const struct state *state, const struct route *route)
{
    for (uint32_t h = 0; h < route->hop_count; h++)
        if (!ports_link_up(&state->ports, route->hops[h].link))
            return route->hops[h].link;
    return NO_INDEX;
}

uint32_t repair_working_routes(const struct state *state, const struct placement *placement)
{
    uint32_t working = 0;

    for (uint32_t r = 0; r < placement->route_count; r++)
        working += repair_broken_link(state, &placement->routes[r]) == NO_INDEX;
    return working;
}

uint32_t repair_wanted_routes(const struct state *state, uint32_t flow)
{
    return state->wanted.options.ignore & IGNORE_PROTECTION
               ? 1
               : state->wanted.problem.flows.at[flow].replicas;
}

/* Places the flow anew on as many routes as it can, if that is more than `working`. */
static void place_on_more(struct state *state, uint32_t flow, uint32_t most, uint32_t working)
{
    if (most <= working)
        return;

    struct flow *request = &state->wanted.problem.flows.at[flow];
    struct placement before = placement_copy(&planner_plan(state->planner)->flows.at[flow]);
    uint32_t replicas = request->replicas;
    bool placed = false;

    planner_release(state->planner, flow);
    for (request->replicas = most; !placed && request->replicas > working; request->replicas--)
        placed = planner_add(state->planner, flow);
    request->replicas = replicas;
    if (!placed && !state_restore(state, flow, &before) && !planner_add(state->planner, flow))
        state->counters.awaiting_links = true;
    placement_free(&before);
}

static void repair_flow(struct state *state, uint32_t flow, bool retry)
{
    const struct placement *placement = &state->wanted.plan.flows.at[flow];
    uint32_t working = repair_working_routes(state, placement);
    uint32_t routes = placement->route_count, wanted = repair_wanted_routes(state, flow);

    if (working < routes && planner_repair(state->planner, flow))
        working = routes;
    /* Failing that, fewer replicas may fit where all do not. */
    if (working < routes)
        place_on_more(state, flow, working > 0 ? routes - 1 : wanted, working);
    else if (retry)
        place_on_more(state, flow, wanted, working);
}

void repair_flows(struct state *state, const bool *reachable, bool retry, struct delta *delta)
{
    const struct deployment *wanted = &state->wanted;
    bool all_up = state_tell_links(state);
    position_list narrow = {0};

    for (uint32_t flow = 0; flow < wanted->plan.flows.count; flow++) {
        const struct placement *placement = &wanted->plan.flows.at[flow];

        if (!placement->admitted || !reachable[wanted->problem.flows.at[flow].from])
            continue;
        repair_flow(state, flow, retry);
        if (state_narrow_link(state, placement) != NO_INDEX)
            vec_push(&narrow, flow);
    }
    for (uint32_t flow = 0; retry && flow < wanted->plan.flows.count; flow++) {
        const struct placement *placement = &wanted->plan.flows.at[flow];
        bool for_mtu = placement->reason == REFUSAL_UNSUPPORTED && placement->has_binding_link;

        if (!placement->admitted && (state->counters.awaiting_links || for_mtu))
            planner_add(state->planner, flow);
    }
    if (retry && all_up)
        state->counters.awaiting_links = false;
    state_adopt_also(state, narrow, delta);
}
