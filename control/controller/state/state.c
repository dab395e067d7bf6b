// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/state.h"

#include <errno.h>

#include "glbf/limits.h"
#include "lib/log.h"

int state_index(struct state *state, struct error *err)
{
    for (uint32_t i = 0; i < state->wanted.node_ids.count; i++)
        index_put(&state->node_positions, state->wanted.node_ids.at[i], i);
    return ports_gather(&state->wanted, &state->ports, err);
}

void state_free(struct state *state)
{
    if (!state)
        return;
    if (state->planner)
        planner_free(state->planner);
    ports_free(&state->ports);
    matches_free(&state->matches);
    index_free(&state->node_positions);
    index_free(&state->shrunk_holds);
    deployment_free(&state->wanted);
    free(state);
}

bool state_restore(struct state *state, uint32_t flow, const struct placement *placement)
{
    struct flow *request = &state->wanted.problem.flows.at[flow];
    uint32_t replicas = request->replicas;

    if (!placement->admitted || placement->route_count == 0)
        return false;
    if (placement->route_count < replicas && !(state->wanted.options.ignore & IGNORE_PROTECTION))
        request->replicas = placement->route_count;

    bool restored = planner_restore(state->planner, flow, placement);

    request->replicas = replicas;
    return restored;
}

void state_start_planner(struct state *state)
{
    struct deployment *wanted = &state->wanted;

    state->planner = planner_new(&wanted->problem, &wanted->options);
    for (uint32_t i = 0; i < wanted->problem.flows.count; i++) {
        const struct placement *placement = &wanted->plan.flows.at[i];

        matches_count(&state->matches, &wanted->problem.flows.at[i], 1);
        /* Only a planner with other rules can disagree, and that is no reason to stop a flow. */
        if (placement->admitted && !planner_keep(state->planner, i, placement))
            log_warning("the stored placement of flow '%s' is not valid; apply the network again",
                        wanted->problem.flows.at[i].id);
    }
    planner_review_kept(state->planner);
}

int state_decode(const Glbf__Control__Deployment *message, struct state_counters counters,
                 struct state **out, struct error *err)
{
    struct state *state = xcalloc(1, sizeof(*state));
    int result = deployment_decode(message, &state->wanted, err) ?: state_index(state, err);

    if (result < 0) {
        state_free(state);
        return result;
    }
    state->counters = counters;
    state_start_planner(state);
    *out = state;
    return 0;
}

bool state_tell_links(struct state *state)
{
    bool all_up = true;

    for (uint32_t link = 0; link < state->wanted.problem.links.count; link++) {
        bool up = ports_link_up(&state->ports, link);

        planner_set_link_up(state->planner, link, up);
        all_up &= up;
    }
    return all_up;
}

static const struct route *narrow_route(const struct state *state,
                                        const struct placement *placement, uint32_t *link)
{
    for (uint32_t r = 0; placement->admitted && r < placement->route_count; r++) {
        const struct route *route = &placement->routes[r];

        for (uint32_t h = 0; h < route->hop_count; h++) {
            *link = route->hops[h].link;
            if (route->wire_bytes - GLBF_FRAMING_BYTES > ports_link_mtu(&state->ports, *link))
                return route;
        }
    }
    return NULL;
}

uint32_t state_narrow_link(const struct state *state, const struct placement *placement)
{
    uint32_t link;

    return narrow_route(state, placement, &link) ? link : NO_INDEX;
}

static const struct placement *planned(const struct state *state, uint32_t flow)
{
    return &planner_plan(state->planner)->flows.at[flow];
}

static struct placement refuse_for_mtu(const struct state *state, const struct route *route,
                                       uint32_t link)
{
    const struct problem *problem = &state->wanted.problem;
    uint32_t size = route->wire_bytes - GLBF_FRAMING_BYTES;
    uint32_t header = GLBF_ENCAP_BYTES(route->hop_count);

    return (struct placement){
        .reason = REFUSAL_UNSUPPORTED,
        .has_binding_link = true,
        .binding_link = link,
        .detail = xasprintf("the link from %s to %s has an MTU of %u, and %u is needed for a "
                            "packet of %u B and its header of %u B; raise the MTU at both ends, "
                            "or send smaller packets",
                            problem->nodes.at[problem->links.at[link].from].name,
                            problem->nodes.at[problem->links.at[link].to].name,
                            ports_link_mtu(&state->ports, link), size, size - header, header)};
}

/* The planner knows no MTUs, so a link that is too small is hidden from it for this one flow. */
bool state_avoid_narrow_links(struct state *state, uint32_t flow)
{
    uint32_t link;
    position_list hidden = {0};

    while (narrow_route(state, planned(state, flow), &link)) {
        vec_push(&hidden, link);
        planner_release(state->planner, flow);
        planner_set_link_up(state->planner, link, false);
        if (!planner_add(state->planner, flow))
            break;
    }
    vec_each (narrow, &hidden)
        planner_set_link_up(state->planner, *narrow, ports_link_up(&state->ports, *narrow));
    vec_free(&hidden);
    return planned(state, flow)->admitted;
}

static bool fit_mtu(struct state *state, uint32_t flow, struct placement *refusal)
{
    uint32_t link;
    const struct route *route = narrow_route(state, planned(state, flow), &link);

    if (!route)
        return true;
    *refusal = refuse_for_mtu(state, route, link);
    if (!state_avoid_narrow_links(state, flow))
        return false;
    placement_free(refusal);
    return true;
}

static void keep_latency(struct state *state, uint32_t flow)
{
    const struct placement *old = &state->wanted.plan.flows.at[flow];

    if (old->admitted)
        planner_delay(state->planner, flow, old->latency);
}

static void replace_placement(struct state *state, uint32_t flow, struct placement new,
                              struct delta *delta)
{
    struct placement *old = &state->wanted.plan.flows.at[flow];
    bool first = !old->admitted && old->reason == REFUSAL_NONE;

    if (delta && !(first && !new.admitted))
        delta_add_flow(delta, &state->wanted, flow,
                       first ? DIFFERENCE_ADDED : delta_of_placement(old, &new));
    placement_free(old);
    *old = new;
}

void state_take_plan(struct state *state, position_list flows, struct delta *delta)
{
    struct index done = {0};

    planner_take_changes(state->planner, &flows);
    for (size_t i = 0, count = flows.count; i < count; i++) {
        struct placement refusal;

        if (fit_mtu(state, flows.at[i], &refusal)) {
            keep_latency(state, flows.at[i]);
            continue;
        }
        replace_placement(state, flows.at[i], refusal, delta);
        index_put(&done, flows.at[i], 0);
    }
    planner_take_changes(state->planner, &flows);
    vec_each (flow, &flows) {
        if (index_get(&done, *flow) == NO_INDEX)
            replace_placement(state, *flow, placement_copy(planned(state, *flow)), delta);
        index_put(&done, *flow, 0);
    }
    index_free(&done);
    vec_free(&flows);
}

static bool all_admitted(const struct plan *plan, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!plan->flows.at[i].admitted)
            return false;
    return true;
}

int state_add_flows(struct state *state, uint32_t first, struct delta *delta, struct error *err)
{
    struct deployment *wanted = &state->wanted;
    struct problem_mark mark = problem_mark(&wanted->problem);
    position_list added = {0};

    if (matches_assign(&state->matches, &wanted->problem, first, NULL, err) < 0) {
        mark.flows = first;
        problem_truncate(&wanted->problem, mark);
        return -EINVAL;
    }
    for (uint32_t flow = first; flow < mark.flows; flow++) {
        vec_push(&wanted->flow_ids, ++state->counters.last_flow);
        vec_push(&wanted->plan.flows, (struct placement){0});
        vec_push(&added, flow);
    }
    /* Placing them together admits more, but would also try the flows that were refused earlier. */
    if (added.count > 1 && all_admitted(&wanted->plan, first))
        planner_place_all(state->planner);
    else
        vec_each (flow, &added)
            planner_add(state->planner, *flow);
    state_take_plan(state, added, delta);
    return 0;
}

void state_remove_flow(struct state *state, uint32_t flow, struct delta *delta)
{
    struct deployment *wanted = &state->wanted;

    if (delta)
        delta_add_flow(delta, wanted, flow, DIFFERENCE_REMOVED);
    matches_count(&state->matches, &wanted->problem.flows.at[flow], -1);
    planner_remove(state->planner, flow);
    placement_free(&wanted->plan.flows.at[flow]);
    wanted->plan.flows.at[flow] = wanted->plan.flows.at[--wanted->plan.flows.count];
    wanted->flow_ids.at[flow] = wanted->flow_ids.at[--wanted->flow_ids.count];
    state_take_plan(state, (position_list){0}, delta);
}

void state_refresh_bounds(struct state *state)
{
    for (uint32_t flow = 0; flow < state->wanted.plan.flows.count; flow++) {
        const struct placement *fresh = planned(state, flow);
        struct placement *own = &state->wanted.plan.flows.at[flow];
        enum difference difference = delta_of_placement(own, fresh);

        if (difference != DIFFERENCE_NONE && difference != DIFFERENCE_RESPLIT)
            continue;
        for (uint32_t r = 0; r < own->route_count; r++)
            for (uint32_t h = 0; h < own->routes[r].hop_count; h++)
                own->routes[r].hops[h].queue_bound = fresh->routes[r].hops[h].queue_bound;
    }
}

uint32_t state_broken_link(const struct state *state, const struct route *route)
{
    for (uint32_t h = 0; h < route->hop_count; h++)
        if (!ports_link_up(&state->ports, route->hops[h].link))
            return route->hops[h].link;
    return NO_INDEX;
}

uint32_t state_working_routes(const struct state *state, const struct placement *placement)
{
    uint32_t working = 0;

    for (uint32_t r = 0; r < placement->route_count; r++)
        working += state_broken_link(state, &placement->routes[r]) == NO_INDEX;
    return working;
}

uint32_t state_wanted_routes(const struct state *state, uint32_t flow)
{
    return state->wanted.options.ignore & IGNORE_PROTECTION
               ? 1
               : state->wanted.problem.flows.at[flow].replicas;
}
