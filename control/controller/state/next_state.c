// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/next_state.h"

#include <errno.h>
#include <string.h>

#include "control/controller/state/repair.h"
#include "control/controller/state/tree_changes.h"
#include "control/model/memory_needs.h"
#include "lib/text/text.h"
#include "proto/address.h"

/* Gives the nodes the ids and limits that they had, or else new ids and assumed limits. */
static void inherit_node_ids(const struct deployment *old, struct state *new)
{
    vec_each (node, &new->wanted.problem.nodes) {
        uint32_t at = problem_find_node(&old->problem, node->name);
        const struct node_limits *before = at == NO_INDEX || old->problem.nodes.at[at].is_host
                                               ? NULL
                                               : &old->problem.nodes.at[at].limits;

        if (node->is_host) {
            vec_push(&new->wanted.node_ids, 0);
            continue;
        }
        vec_push(&new->wanted.node_ids, before ? old->node_ids.at[at] : ++new->counters.last_node);
        if (before && (before->hold != HOLD_KIND_UNKNOWN || before->hold_memory == 0))
            node->limits = *before;
        else
            node->limits =
                (struct node_limits){.hold_memory = node->hold_memory ?: GLBF_DEFAULT_HOLD_BYTES,
                                     .max_flows = GLBF_DEFAULT_MAX_FLOWS};
    }
    for (uint32_t node = 0; node < new->wanted.node_ids.count; node++)
        new->wanted.node_ids.at[node] =
            new->wanted.node_ids.at[problem_agent_node(&new->wanted.problem, node)];
}

static int check_agents(const struct problem *problem, struct error *err)
{
    CLEANUP(index_free) struct index addresses = {0};
    struct address address;

    vec_each (node, &problem->nodes) {
        if (node->is_host)
            continue;
        if (!node->agent)
            return error_input(err,
                               "node '%s' names no agent; give its address as in agent: HOST:PORT",
                               node->name);
        if (address_parse(node->agent, &address, err) < 0)
            return error_wrap(err, -EINVAL, "the agent of node '%s'", node->name);

        uint32_t other = index_get_name(&addresses, node->agent, strlen(node->agent));

        if (other != NO_INDEX)
            return error_input(err, "nodes '%s' and '%s' have the same agent, %s",
                               problem->nodes.at[other].name, node->name, node->agent);
        index_put_name(&addresses, node->agent, node - problem->nodes.at);
    }
    return 0;
}

/* Whether the agents may take one flow for a later version of the other. */
static bool is_continued(const struct deployment *old, const struct flow *before,
                         const struct deployment *new, const struct flow *flow)
{
    return old->node_ids.at[before->from] == new->node_ids.at[flow->from] &&
           problem_find_node(&old->problem, new->problem.nodes.at[flow->from].name) ==
               before->from &&matches_kind(&before->match) == matches_kind(&flow->match) &&
           matches_share_listener(&old->problem, before, &new->problem, flow);
}

static void inherit_flow_ids(const struct deployment *old, struct state *new)
{
    vec_each (flow, &new->wanted.problem.flows) {
        uint32_t at = problem_find_flow(&old->problem, flow->id);
        bool same =
            at != NO_INDEX && is_continued(old, &old->problem.flows.at[at], &new->wanted, flow);

        vec_push(&new->wanted.flow_ids, same ? old->flow_ids.at[at] : ++new->counters.last_flow);
        vec_push(&new->wanted.plan.flows, (struct placement){0});
    }
}

int next_state_begin(const struct state *old, struct deployment *given, struct state **out,
                     struct error *err)
{
    struct state *new = xcalloc(1, sizeof(*new));
    struct problem *problem = &new->wanted.problem;

    new->wanted = TAKE(*given, (struct deployment){0});
    new->counters = old->counters;
    deployment_inherit(&old->wanted.problem, problem);
    inherit_node_ids(&old->wanted, new);
    if (check_agents(problem, err) < 0 || state_index(new, err) < 0 ||
        ports_number(&new->ports, &new->wanted, &old->ports, &old->wanted, err) < 0 ||
        matches_assign(&new->matches, problem, 0, &old->wanted.problem, err) < 0) {
        state_free(new);
        return -EINVAL;
    }
    inherit_flow_ids(&old->wanted, new);
    *out = new;
    return 0;
}

static bool was_placed(const struct state *old, const struct state *new, uint32_t flow)
{
    uint32_t at = problem_find_flow(&old->wanted.problem, new->wanted.problem.flows.at[flow].id);

    return at != NO_INDEX && old->wanted.plan.flows.at[at].admitted;
}

static bool same_room(const struct node *a, const struct node *b)
{
    return a->processing == b->processing && a->hold_memory == b->hold_memory &&
           node_limits_equal(&a->limits, &b->limits) && name_list_equal(&a->labels, &b->labels) &&
           name_list_equal(&a->risks, &b->risks) && text_equal(a->domain, b->domain);
}

/* Whether the flow is asked for as before, and already fell short on links that are as they were.
 */
static bool falls_short_as_before(const struct state *old, const struct state *new, uint32_t flow)
{
    const struct problem *from = &old->wanted.problem, *to = &new->wanted.problem;
    uint32_t at = delta_earlier_flow(&old->wanted, &new->wanted, flow);
    AUTO_FREE char *shortfall = at == NO_INDEX ? NULL : planner_shortfall(old->planner, at);
    bool same = shortfall && delta_same_request(&old->wanted, at, &new->wanted, flow) &&
                old->wanted.options.ignore == new->wanted.options.ignore;

    for (uint32_t r = 0; same && r < old->wanted.plan.flows.at[at].route_count; r++) {
        const struct route *route = &old->wanted.plan.flows.at[at].routes[r];

        for (uint32_t hop = 0; same && hop < route->hop_count; hop++) {
            const struct link *link = &from->links.at[route->hops[hop].link];
            uint32_t twin = deployment_same_link(from, route->hops[hop].link, to);

            same = twin != NO_INDEX && link_mirrors(link, &to->links.at[twin]) &&
                   same_room(&from->nodes.at[link->from], &to->nodes.at[to->links.at[twin].from]) &&
                   same_room(&from->nodes.at[link->to], &to->nodes.at[to->links.at[twin].to]);
        }
    }
    return same;
}

/* A change elsewhere is no reason to stop such flows. */
static void keep_despite_shortfall(const struct deployment *old, struct state *new,
                                   const position_list *flows)
{
    vec_each (flow, flows) {
        uint32_t at = delta_earlier_flow(old, &new->wanted, *flow);
        struct placement *own = &new->wanted.plan.flows.at[*flow];

        *own =
            delta_translate_placement(&old->plan.flows.at[at], &old->problem, &new->wanted.problem);
        planner_keep(new->planner, *flow, own);
    }
    if (flows->count > 0)
        planner_review_kept(new->planner);
}

/* Returns whether the flow is placed as it was. */
static bool keep_placement(const struct deployment *old, struct state *new, uint32_t flow)
{
    uint32_t at = delta_earlier_flow(old, &new->wanted, flow);

    if (at == NO_INDEX || !old->plan.flows.at[at].admitted ||
        !delta_same_request(old, at, &new->wanted, flow))
        return false;

    /* Even if it has to move, this tells state_take_plan() the latency that it has had. */
    struct placement *own = &new->wanted.plan.flows.at[flow];

    *own = delta_translate_placement(&old->plan.flows.at[at], &old->problem, &new->wanted.problem);
    /* Only a failure excuses a lack of replicas, not an option that has been withdrawn. */
    if ((old->options.ignore & IGNORE_PROTECTION) &&
        own->route_count < state_wanted_routes(new, flow) *
                               flow_listener_count(&new->wanted.problem.flows.at[flow]))
        return false;
    return own->route_count == old->plan.flows.at[at].route_count && state_restore(new, flow, own);
}

/* While they are waived, a hold whose size is only guessed has room for any flow. */
static void waive_guesses(struct problem *problem, bool waived)
{
    vec_each (node, &problem->nodes)
        node->limits.guess_waived = waived;
}

void next_state_place(const struct state *old, struct state *new, bool afresh)
{
    position_list all = {0}, kept = {0}, displaced = {0}, short_of_rules = {0};

    waive_guesses(&new->wanted.problem, true);
    new->planner = planner_new(&new->wanted.problem, &new->wanted.options);
    for (uint32_t flow = 0; flow < new->wanted.problem.flows.count; flow++) {
        vec_push(&all, flow);
        if (afresh)
            continue;
        if (falls_short_as_before(old, new, flow))
            vec_push(&short_of_rules, flow);
        else if (keep_placement(&old->wanted, new, flow))
            vec_push(&kept, flow);
        else if (was_placed(old, new, flow))
            vec_push(&displaced, flow);
    }
    keep_despite_shortfall(&old->wanted, new, &short_of_rules);
    vec_free(&short_of_rules);
    waive_guesses(&new->wanted.problem, false);
    planner_take_limits(new->planner);

    bool all_up = state_tell_links(new);

    /* A running tree goes first, so that its listeners keep their routes. */
    vec_each (flow, &displaced)
        if (flow_is_tree(&new->wanted.problem.flows.at[*flow]))
            tree_changes_place(&old->wanted, new, *flow);
    vec_each (flow, &displaced)
        if (!flow_is_tree(&new->wanted.problem.flows.at[*flow]))
            tree_changes_place(&old->wanted, new, *flow);
    vec_each (flow, &kept)
        repair_add_routes(new, *flow);
    vec_free(&displaced);
    vec_free(&kept);
    planner_place_all(new->planner);
    state_take_plan(new, all, NULL);
    new->counters.awaiting_links = !all_up;
}

int next_state_check(const struct state *old, const struct state *new, struct error *err)
{
    for (uint32_t flow = 0; flow < new->wanted.problem.flows.count; flow++) {
        const struct placement *placement = &new->wanted.plan.flows.at[flow];

        if (placement->admitted || !was_placed(old, new, flow))
            continue;
        error_input(err,
                    "nothing has changed, because the running flow '%s' would be refused (--force "
                    "goes ahead without it): %s",
                    new->wanted.problem.flows.at[flow].id, placement->detail ?: "");
        err->status = STATUS_UNMET;
        return -ENOSPC;
    }
    return 0;
}
