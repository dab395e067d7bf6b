// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/state.h"

#include <errno.h>

#include "glbf/limits.h"
#include "lib/log.h"

int state_index(struct state *state, struct error *err)
{
    for (uint32_t i = 0; i < state->wanted.node_ids.count; i++)
        if (!state->wanted.problem.nodes.at[i].is_host)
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
    if (!flow_is_tree(request) && placement->route_count < replicas &&
        !(state->wanted.options.ignore & IGNORE_PROTECTION))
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

struct unfit_link state_misfit(const struct state *state, uint32_t flow,
                               const struct placement *placement)
{
    const struct problem *problem = &state->wanted.problem;

    return unfit_link_of_placement(problem, &state->ports, &problem->flows.at[flow], placement);
}

const struct placement *state_planned(const struct state *state, uint32_t flow)
{
    return &planner_plan(state->planner)->flows.at[flow];
}

void state_put_back(struct state *state, uint32_t flow, const struct placement *before)
{
    if (state_restore(state, flow, before))
        return;
    if (planner_keep(state->planner, flow, before))
        planner_review_kept(state->planner);
    else if (!planner_add(state->planner, flow))
        state->counters.awaiting_links = true;
}

void state_hide_link(struct state *state, uint32_t flow, uint32_t link, position_list *hidden)
{
    vec_push(hidden, link);
    planner_release(state->planner, flow);
    planner_set_link_up(state->planner, link, false);
}

void state_show_links(struct state *state, position_list *hidden)
{
    vec_each (link, hidden)
        planner_set_link_up(state->planner, *link, ports_link_up(&state->ports, *link));
    vec_free(hidden);
}

bool state_avoid_misfits(struct state *state, uint32_t flow)
{
    position_list hidden = {0};
    uint32_t link;

    while ((link = state_misfit(state, flow, state_planned(state, flow)).link) != NO_INDEX) {
        state_hide_link(state, flow, link, &hidden);
        if (!planner_add(state->planner, flow))
            break;
    }
    state_show_links(state, &hidden);
    return state_planned(state, flow)->admitted;
}

static bool make_fit(struct state *state, uint32_t flow, struct placement *refusal)
{
    const struct problem *problem = &state->wanted.problem;
    struct unfit_link misfit = state_misfit(state, flow, state_planned(state, flow));

    if (misfit.link == NO_INDEX || state_avoid_misfits(state, flow))
        return true;
    *refusal = (struct placement){
        .reason = REFUSAL_UNSUPPORTED,
        .has_binding_link = true,
        .binding_link = misfit.link,
        .detail = unfit_link_text(problem, &state->ports, &problem->flows.at[flow], misfit)};
    return false;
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

uint32_t state_partner(const struct state *state, uint32_t flow)
{
    const char *partner = state->wanted.problem.flows.at[flow].partner;

    return partner ? problem_find_flow(&state->wanted.problem, partner) : NO_INDEX;
}

/* The planner admits both directions together, but one may be refused alone afterwards. */
static void refuse_partner(struct state *state, uint32_t flow, struct index *done,
                           struct delta *delta)
{
    uint32_t partner = state_partner(state, flow);

    if (partner == NO_INDEX || state_planned(state, flow)->admitted ||
        !state_planned(state, partner)->admitted)
        return;

    const struct placement *cause = index_get(done, flow) == NO_INDEX
                                        ? state_planned(state, flow)
                                        : &state->wanted.plan.flows.at[flow];
    struct placement refusal = {.reason = cause->reason,
                                .has_binding_link = cause->has_binding_link,
                                .binding_link = cause->binding_link,
                                .detail = xasprintf("its other direction, '%s', is refused: %s",
                                                    state->wanted.problem.flows.at[flow].id,
                                                    cause->detail ?: "")};

    planner_release(state->planner, partner);
    replace_placement(state, partner, refusal, delta);
    index_put(done, partner, 0);
}

void state_take_plan(struct state *state, position_list flows, struct delta *delta)
{
    struct index done = {0};

    planner_take_changes(state->planner, &flows);
    for (size_t i = 0, count = flows.count; i < count; i++) {
        struct placement refusal;

        if (make_fit(state, flows.at[i], &refusal)) {
            keep_latency(state, flows.at[i]);
            continue;
        }
        replace_placement(state, flows.at[i], refusal, delta);
        index_put(&done, flows.at[i], 0);
    }
    vec_each (flow, &flows)
        refuse_partner(state, *flow, &done, delta);
    planner_take_changes(state->planner, &flows);
    vec_each (flow, &flows) {
        if (index_get(&done, *flow) == NO_INDEX)
            replace_placement(state, *flow, placement_copy(state_planned(state, *flow)), delta);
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
        const struct placement *fresh = state_planned(state, flow);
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
