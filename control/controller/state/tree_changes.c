// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/tree_changes.h"

#include <sys/param.h>

#include "control/model/routes.h"

static bool crosses(const struct route *route, uint32_t link)
{
    for (uint32_t h = 0; h < route->hop_count; h++)
        if (route->hops[h].link == link)
            return true;
    return false;
}

static void drop_route(struct placement *placement, uint32_t route)
{
    free(placement->routes[route].hops);
    for (placement->route_count--; route < placement->route_count; route++)
        placement->routes[route] = placement->routes[route + 1];
}

/* planner_graft(), which like state_avoid_misfits() hides the links that turn out not to fit. */
static bool graft(struct state *state, uint32_t flow, const struct placement *earlier, bool all)
{
    CLEANUP(placement_free) struct placement kept = placement_copy(earlier);
    position_list hidden = {0};
    uint32_t link;

    while (planner_graft(state->planner, flow, &kept, all) &&
           (link = state_misfit(state, flow, state_planned(state, flow)).link) != NO_INDEX) {
        state_hide_link(state, flow, link, &hidden);
        for (uint32_t r = kept.route_count; r-- > 0;)
            if (crosses(&kept.routes[r], link))
                drop_route(&kept, r);
    }
    state_show_links(state, &hidden);
    return state_planned(state, flow)->admitted;
}

static uint32_t count_routes(const struct problem *problem, uint32_t flow,
                             const struct placement *placement, uint32_t listener)
{
    return placement_routes_to(problem, &problem->flows.at[flow], placement, listener, NULL);
}

/* How many routes the listener of this name had, or UINT32_MAX if it is new. */
static uint32_t routes_before(const struct deployment *old, uint32_t at, const char *name)
{
    const struct flow *flow = &old->problem.flows.at[at];
    uint32_t listener = problem_find_node(&old->problem, name);

    for (uint32_t i = 0; i < flow_listener_count(flow); i++)
        if (flow_listener(flow, i) == listener)
            return count_routes(&old->problem, at, &old->plan.flows.at[at], listener);
    return UINT32_MAX;
}

static bool serves_as_before(const struct deployment *old, uint32_t at, const struct state *new,
                             uint32_t flow)
{
    const struct problem *problem = &new->wanted.problem;
    const struct flow *request = &problem->flows.at[flow];

    for (uint32_t i = 0; i < flow_listener_count(request); i++) {
        uint32_t listener = flow_listener(request, i);

        if (count_routes(problem, flow, state_planned(new, flow), listener) <
            MIN(routes_before(old, at, problem->nodes.at[listener].name),
                state_wanted_routes(new, flow)))
            return false;
    }
    return true;
}

static bool place_beside(const struct deployment *old, uint32_t at, struct state *new,
                         uint32_t flow)
{
    struct placement *own = &new->wanted.plan.flows.at[flow];

    /* This also tells state_take_plan() the latency that it has had. */
    placement_free(own);
    *own = delta_translate_placement(&old->plan.flows.at[at], &old->problem, &new->wanted.problem);
    if (graft(new, flow, own, true))
        return true;
    /* Only a failure excuses a lack of routes, not an option that has been withdrawn. */
    if (old->options.ignore == new->wanted.options.ignore && graft(new, flow, own, false) &&
        serves_as_before(old, at, new, flow))
        return true;
    planner_release(new->planner, flow);
    return false;
}

void tree_changes_place(const struct deployment *old, struct state *new, uint32_t flow)
{
    uint32_t at = delta_earlier_flow(old, &new->wanted, flow);
    bool continues = at != NO_INDEX && old->plan.flows.at[at].admitted &&
                     (flow_is_tree(&old->problem.flows.at[at]) ||
                      flow_is_tree(&new->wanted.problem.flows.at[flow])) &&
                     delta_same_but_listeners(old, at, &new->wanted, flow);

    if (!continues || !place_beside(old, at, new, flow))
        planner_add(new->planner, flow);
}

static bool fits(const struct state *state, uint32_t flow, const struct route *route)
{
    const struct problem *problem = &state->wanted.problem;

    return unfit_link_of_route(problem, &state->ports, &problem->flows.at[flow], route).link ==
           NO_INDEX;
}

/* All listeners share one latency, so it rises only for one that would otherwise get nothing. */
static bool is_better(const struct state *state, uint32_t flow, const struct placement *usable,
                      bool must_change)
{
    const struct problem *problem = &state->wanted.problem;
    const struct placement *planned = state_planned(state, flow);
    bool regains_listener = false;

    vec_each (listener, &problem->flows.at[flow].listeners) {
        uint32_t before = count_routes(problem, flow, usable, *listener);
        uint32_t after = count_routes(problem, flow, planned, *listener);

        if (after < before)
            return false;
        regains_listener |= before == 0 && after > 0;
    }
    return must_change || regains_listener ||
           (planned->route_count > usable->route_count && planned->latency <= usable->latency);
}

void tree_changes_repair(struct state *state, uint32_t flow, bool retry)
{
    const struct placement *placement = state_planned(state, flow);
    uint32_t whole =
        state_wanted_routes(state, flow) * state->wanted.problem.flows.at[flow].listeners.count;
    bool has_misfit = state_misfit(state, flow, placement).link != NO_INDEX;

    if (!has_misfit &&
        state_working_routes(state, placement) >= (retry ? whole : placement->route_count))
        return;

    CLEANUP(placement_free) struct placement before = placement_copy(placement);
    CLEANUP(placement_free) struct placement usable = placement_copy(placement);

    for (uint32_t r = usable.route_count; r-- > 0;)
        if (state_broken_link(state, &usable.routes[r]) != NO_INDEX ||
            !fits(state, flow, &usable.routes[r]))
            drop_route(&usable, r);
    planner_release(state->planner, flow);
    if (graft(state, flow, &usable, false) && is_better(state, flow, &usable, has_misfit))
        return;
    planner_release(state->planner, flow);
    state_put_back(state, flow, &before);
}
