// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/repair.h"

#include <sys/param.h>

#include "control/controller/state/tree_changes.h"

/* A full network may have refused tens of thousands, and a repair must not wait for them all. */
#define RETRIES_AT_ONCE 32

/* Places the flow anew on as many routes as it can, if that is more than `working`. */
static void place_on_more(struct state *state, uint32_t flow, uint32_t most, uint32_t working)
{
    if (most <= working)
        return;

    struct flow *request = &state->wanted.problem.flows.at[flow];
    struct placement before = placement_copy(state_planned(state, flow));
    uint32_t replicas = request->replicas;
    bool placed = false;

    planner_release(state->planner, flow);
    for (request->replicas = most; !placed && request->replicas > working; request->replicas--)
        placed = planner_add(state->planner, flow) && state_avoid_misfits(state, flow);
    request->replicas = replicas;
    if (!placed)
        state_put_back(state, flow, &before);
    placement_free(&before);
}

void repair_add_routes(struct state *state, uint32_t flow)
{
    if (flow_is_tree(&state->wanted.problem.flows.at[flow]))
        tree_changes_repair(state, flow, true);
    else
        place_on_more(state, flow, state_wanted_routes(state, flow),
                      state_planned(state, flow)->route_count);
}

static bool replace_broken_routes(struct state *state, uint32_t flow)
{
    struct placement before = placement_copy(state_planned(state, flow));
    bool replaced = planner_repair(state->planner, flow);

    if (replaced && !state_avoid_misfits(state, flow)) {
        state_put_back(state, flow, &before);
        replaced = false;
    }
    placement_free(&before);
    return replaced;
}

static void repair_flow(struct state *state, uint32_t flow, bool retry)
{
    const struct placement *placement = &state->wanted.plan.flows.at[flow];
    uint32_t working = state_working_routes(state, placement);
    uint32_t routes = placement->route_count, wanted = state_wanted_routes(state, flow);

    if (working < routes && replace_broken_routes(state, flow))
        working = routes;
    /* Failing that, fewer replicas may fit where all do not. */
    if (working < routes)
        place_on_more(state, flow, working > 0 ? routes - 1 : wanted, working);
    else if (retry)
        place_on_more(state, flow, wanted, working);
}

/* Flows that break the rules where they were stored may keep them at other priorities or paths. */
static void replace_kept(struct state *state, const bool *reachable)
{
    const struct problem *problem = &state->wanted.problem;
    bool reviewed = false;

    for (uint32_t flow = 0; flow < problem->flows.count; flow++) {
        if (planner_is_kept(state->planner, flow) && !TAKE(reviewed, true))
            planner_review_kept(state->planner);
        if (!planner_is_kept(state->planner, flow) || flow_is_tree(&problem->flows.at[flow]) ||
            !reachable[problem->flows.at[flow].from])
            continue;

        uint32_t routes = state_planned(state, flow)->route_count;

        place_on_more(state, flow, routes, routes - 1);
    }
}

/* Places anew, or refuses, the flows that a node no longer has room for. */
static void enforce_limits(struct state *state)
{
    position_list released = {0};

    if (!TAKE(state->limits_changed, false))
        return;
    for (uint32_t node = 0; node < state->wanted.problem.nodes.count; node++)
        planner_shed(state->planner, node, index_get(&state->shrunk_holds, node) != NO_INDEX,
                     &released);
    index_free(&state->shrunk_holds);
    if (released.count > 0)
        planner_take_limits(state->planner);
    /* The last to go took the least. */
    while (released.count > 0)
        planner_add(state->planner, released.at[--released.count]);
    vec_free(&released);
}

static bool may_fit_now(const struct state *state, const struct placement *placement)
{
    bool for_misfit = placement->reason == REFUSAL_UNSUPPORTED && placement->has_binding_link;

    return !placement->admitted &&
           (state->counters.awaiting_links || for_misfit || placement->reason == REFUSAL_MEMORY);
}

/* It goes round, so that the last flows get their turn however often it is begun again. */
void repair_retry_refused(struct state *state, struct delta *delta)
{
    const struct plan *plan = &state->wanted.plan;

    state->retry_left = MIN(state->retry_left, plan->flows.count);
    for (int tried = 0; tried < RETRIES_AT_ONCE && state->retry_left > 0; state->retry_left--) {
        uint32_t flow = state->retry_next % plan->flows.count;

        state->retry_next = flow + 1;
        if (may_fit_now(state, &plan->flows.at[flow])) {
            planner_add(state->planner, flow);
            tried++;
        }
    }
    if (state->retry_left == 0) {
        state->retry_next = 0;
        state->counters.awaiting_links &= !state_tell_links(state);
    }
    state_take_plan(state, (position_list){0}, delta);
}

void repair_flows(struct state *state, const bool *reachable, bool retry, struct delta *delta)
{
    const struct deployment *wanted = &state->wanted;
    position_list misfits = {0};

    state_tell_links(state);
    enforce_limits(state);
    if (retry)
        replace_kept(state, reachable);
    state_take_plan(state, (position_list){0}, delta);
    for (uint32_t flow = 0; flow < wanted->plan.flows.count; flow++) {
        const struct placement *placement = &wanted->plan.flows.at[flow];

        if (!placement->admitted || !reachable[wanted->problem.flows.at[flow].from])
            continue;
        if (flow_is_tree(&wanted->problem.flows.at[flow]))
            tree_changes_repair(state, flow, retry);
        else
            repair_flow(state, flow, retry);
        if (state_misfit(state, flow, placement).link != NO_INDEX)
            vec_push(&misfits, flow);
    }
    state_take_plan(state, misfits, delta);
    if (retry) {
        state->retry_left = wanted->plan.flows.count;
        repair_retry_refused(state, delta);
    }
}
