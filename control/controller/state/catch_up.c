// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/catch_up.h"

#include <string.h>

#include "control/controller/state/repair.h"
#include "control/controller/state/tree_changes.h"

static bool same_condition(const struct node_port *a, const struct node_port *b)
{
    return a->down == b->down && a->missing == b->missing && a->silent == b->silent &&
           a->mtu == b->mtu && a->old_agent == b->old_agent;
}

unsigned catch_up_drift(const struct state *base, const struct state *current)
{
    const struct deployment *then = &base->wanted, *now = &current->wanted;
    unsigned drift = base->counters.revision != current->counters.revision ? DRIFT_FLOWS : 0;

    for (size_t i = 0; i < base->ports.all.count; i++) {
        const struct node_port *before = &base->ports.all.at[i], *port = &current->ports.all.at[i];

        if (!same_condition(before, port))
            drift |= DRIFT_PORTS;
        if (!port->down && (before->down || (before->mtu && port->mtu > before->mtu) ||
                            port->old_agent < before->old_agent))
            drift |= DRIFT_GAIN;
    }
    for (size_t i = 0; i < now->wires.count; i++)
        if (memcmp(then->wires.at[i].peer_mac, now->wires.at[i].peer_mac, ETH_ALEN) != 0)
            drift |= DRIFT_PORTS;
    for (size_t i = 0; i < now->problem.nodes.count; i++)
        if (!node_limits_equal(&then->problem.nodes.at[i].limits, &now->problem.nodes.at[i].limits))
            drift |= DRIFT_LIMITS;
    return drift;
}

void catch_up_ports(const struct state *base, const struct state *current, struct state *next)
{
    for (size_t i = 0; i < base->ports.all.count; i++) {
        const struct node_port *port = &current->ports.all.at[i];
        uint32_t node = index_get(&next->node_positions, current->wanted.node_ids.at[port->node]);
        struct node_port *same = node == NO_INDEX || same_condition(&base->ports.all.at[i], port)
                                     ? NULL
                                     : ports_find(&next->ports, node, port->interface);

        if (!same)
            continue;
        same->down = port->down;
        same->missing = port->missing;
        same->silent = port->silent;
        same->mtu = port->mtu;
        same->old_agent = port->old_agent;
    }
}

/* Meanwhile next->wanted.plan has the placement that each flow should get back, if it can. */
struct catching_up {
    const struct state *current;
    struct state *next;
    position_list repaired; /* released, and waiting for the routes that they run on */
    position_list yielded;  /* released, and waiting until those have them */
    position_list touched;
};

static struct placement *placement_of(const struct catching_up *work, uint32_t flow)
{
    return &work->next->wanted.plan.flows.at[flow];
}

static bool same_routes(const struct placement *a, const struct placement *b)
{
    enum difference difference = delta_of_placement(a, b);

    return difference == DIFFERENCE_NONE || difference == DIFFERENCE_RESPLIT;
}

/* Whether a flow of `next` has the routes that the flow at position `at` has in another state. */
static bool has_routes_of(const struct state *next, uint32_t flow, const struct state *other,
                          uint32_t at)
{
    CLEANUP(placement_free)
    struct placement theirs = delta_translate_placement(
        &other->wanted.plan.flows.at[at], &other->wanted.problem, &next->wanted.problem);

    return same_routes(&theirs, &next->wanted.plan.flows.at[flow]);
}

/* The flow's position in the current state if it runs there, or else NO_INDEX. */
static uint32_t find_running(const struct catching_up *work, uint32_t flow)
{
    const struct deployment *now = &work->current->wanted;
    uint32_t at = delta_earlier_flow(now, &work->next->wanted, flow);

    return at != NO_INDEX && now->plan.flows.at[at].admitted ? at : NO_INDEX;
}

static bool runs_as_planned(const struct catching_up *work, uint32_t flow)
{
    uint32_t at = find_running(work, flow);

    return at != NO_INDEX && has_routes_of(work->next, flow, work->current, at) &&
           delta_same_request(&work->current->wanted, at, &work->next->wanted, flow);
}

static void release(struct catching_up *work, uint32_t flow, position_list *waiting)
{
    planner_release(work->next->planner, flow);
    vec_push(waiting, flow);
    vec_push(&work->touched, flow);
}

static void follow_repair(struct catching_up *work, const struct state *base, uint32_t flow,
                          bool afresh)
{
    const struct deployment *now = &work->current->wanted;
    struct state *next = work->next;
    uint32_t at = find_running(work, flow);
    uint32_t before = at == NO_INDEX ? NO_INDEX : delta_earlier_flow(&base->wanted, now, at);

    if (before == NO_INDEX)
        return;

    const struct placement *old = &base->wanted.plan.flows.at[before];
    struct placement *own = placement_of(work, flow);

    if (delta_of_placement(old, &now->plan.flows.at[at]) == DIFFERENCE_NONE ||
        (afresh && !has_routes_of(next, flow, base, before)))
        return;
    if (!delta_same_request(now, at, &next->wanted, flow)) {
        /* The listeners that stay are to keep their new routes, so the tree is planned again. */
        if (!same_routes(old, &now->plan.flows.at[at]) &&
            delta_same_but_listeners(now, at, &next->wanted, flow)) {
            placement_free(own);
            release(work, flow, &work->yielded);
        }
        return;
    }

    CLEANUP(placement_free)
    struct placement running =
        delta_translate_placement(&now->plan.flows.at[at], &now->problem, &next->wanted.problem);

    if (same_routes(own, &running)) {
        /* state_take_plan() keeps it from falling. */
        own->latency = running.latency;
        vec_push(&work->touched, flow);
    } else if (!same_routes(old, &now->plan.flows.at[at]) &&
               running.route_count == now->plan.flows.at[at].route_count &&
               state_working_routes(next, &running) >= state_working_routes(next, own)) {
        running = TAKE(*own, running);
        release(work, flow, &work->repaired);
    }
}

static bool is_usable(const struct state *state, uint32_t flow, const struct placement *placement)
{
    return state_working_routes(state, placement) == placement->route_count &&
           state_misfit(state, flow, placement).link == NO_INDEX;
}

/* Whether the flow is booked, and only because of the plan. */
static bool may_yield(const struct catching_up *work, uint32_t flow)
{
    return planner_plan(work->next->planner)->flows.at[flow].admitted &&
           !runs_as_planned(work, flow);
}

/* Takes those out of the list that fit. Returns whether any are left. */
static bool restore_repaired(struct catching_up *work)
{
    size_t kept = 0;

    vec_each (flow, &work->repaired)
        if (!state_restore(work->next, *flow, placement_of(work, *flow)))
            work->repaired.at[kept++] = *flow;
    work->repaired.count = kept;
    return kept > 0;
}

/* Returns whether the placement crosses a marked link, and with `mark` marks all its links. */
static bool crosses(const struct placement *placement, bool *marked, bool mark)
{
    bool any = false;

    for (uint32_t r = 0; r < placement->route_count; r++)
        for (uint32_t h = 0; h < placement->routes[r].hop_count; h++) {
            any |= marked[placement->routes[r].hops[h].link];
            marked[placement->routes[r].hops[h].link] |= mark;
        }
    return any;
}

/* A flow elsewhere can also be in the way, by using up a node's memory or a third flow's time. */
static void make_way(struct catching_up *work, bool everywhere)
{
    const struct problem *problem = &work->next->wanted.problem;
    AUTO_FREE bool *needed = xcalloc(problem->links.count, sizeof(*needed));

    vec_each (flow, &work->repaired)
        crosses(placement_of(work, *flow), needed, true);
    for (uint32_t flow = 0; flow < problem->flows.count; flow++)
        if ((everywhere || crosses(placement_of(work, flow), needed, false)) &&
            may_yield(work, flow))
            release(work, flow, &work->yielded);
}

/* Places the flows that have yielded and are running in some form, or else the new ones. */
static void place_yielded(struct catching_up *work, bool running)
{
    position_list displaced = {0};

    vec_each (flow, &work->yielded) {
        const struct placement *planned = placement_of(work, *flow);

        if ((find_running(work, *flow) != NO_INDEX) == running &&
            !(is_usable(work->next, *flow, planned) && state_restore(work->next, *flow, planned)))
            vec_push(&displaced, *flow);
    }
    vec_each (flow, &displaced)
        tree_changes_place(&work->current->wanted, work->next, *flow);
    vec_free(&displaced);
}

static void take_plan(struct catching_up *work, struct index *touched)
{
    struct state *next = work->next;
    /* Running flows that are still broken are left to the next repair. */
    AUTO_FREE bool *none = xcalloc(next->wanted.problem.nodes.count, sizeof(*none));
    struct delta delta = {0};

    vec_each (flow, &work->touched)
        index_put(touched, next->wanted.flow_ids.at[*flow], 0);
    state_take_plan(next, TAKE(work->touched, (position_list){0}), &delta);
    if (next->limits_changed)
        repair_flows(next, none, false, &delta);
    vec_each (item, &delta.items)
        index_put(touched, item->id, 0);
    delta_free(&delta);
}

void catch_up_flows(const struct state *base, const struct state *current, struct state *next,
                    bool afresh, struct index *touched)
{
    struct catching_up work = {current, next};
    bool all_up = state_tell_links(next);

    for (uint32_t flow = 0; flow < next->wanted.problem.flows.count; flow++) {
        follow_repair(&work, base, flow, afresh);
        if (!is_usable(next, flow, placement_of(&work, flow)) && may_yield(&work, flow))
            release(&work, flow, &work.yielded);
    }
    for (int everywhere = 0; restore_repaired(&work) && everywhere < 2; everywhere++)
        make_way(&work, everywhere);
    /* The change itself has spoilt their routes. */
    vec_each (flow, &work.repaired)
        tree_changes_place(&current->wanted, next, *flow);
    place_yielded(&work, true);
    place_yielded(&work, false);
    take_plan(&work, touched);
    next->counters.awaiting_links |= !all_up || current->counters.awaiting_links;
    vec_free(&work.repaired);
    vec_free(&work.yielded);
}
