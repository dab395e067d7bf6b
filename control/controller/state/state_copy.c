// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/state_copy.h"

static struct node copy_node(struct node node)
{
    node.name = xstrdup(node.name);
    node.agent = xstrdup(node.agent);
    node.domain = xstrdup(node.domain);
    node.edges = name_list_copy(&node.edges);
    node.labels = name_list_copy(&node.labels);
    node.risks = name_list_copy(&node.risks);
    return node;
}

static struct link copy_link(struct link link)
{
    link.labels = name_list_copy(&link.labels);
    link.risks = name_list_copy(&link.risks);
    if (link.wiring) {
        link.wiring = xmemdup(link.wiring, sizeof(*link.wiring));
        link.wiring->interface = xstrdup(link.wiring->interface);
        link.wiring->peer_interface = xstrdup(link.wiring->peer_interface);
    }
    return link;
}

static void copy_problem(const struct problem *from, struct problem *to)
{
    vec_each (node, &from->nodes)
        problem_add_node(to, copy_node(*node));
    vec_each (link, &from->links)
        problem_add_link(to, copy_link(*link));
    vec_each (path, &from->candidates)
        problem_add_candidate(to, from->candidate_nodes.at + path->first, path->length);
    vec_reserve(&to->flows, from->flows.count);
    vec_each (flow, &from->flows)
        problem_add_flow(to, flow_copy(flow));
}

static void copy_deployment(const struct deployment *from, struct deployment *to)
{
    copy_problem(&from->problem, &to->problem);
    to->options = from->options;
    to->no_damper = from->no_damper;
    to->plan.ignore = from->plan.ignore;
    to->plan.minimise = from->plan.minimise;
    vec_each (placement, &from->plan.flows)
        vec_push(&to->plan.flows, placement_copy(placement));
    vec_each (id, &from->node_ids)
        vec_push(&to->node_ids, *id);
    vec_each (id, &from->flow_ids)
        vec_push(&to->flow_ids, *id);
    vec_each (wire, &from->wires)
        vec_push(&to->wires, *wire);
}

struct state *state_copy(const struct state *state)
{
    struct state *copy = xcalloc(1, sizeof(*copy));
    struct error err;

    copy_deployment(&state->wanted, &copy->wanted);
    /* The original has passed its checks. */
    state_index(copy, &err);
    for (size_t i = 0; i < copy->ports.all.count; i++) {
        const char *own = copy->ports.all.at[i].interface;

        copy->ports.all.at[i] = state->ports.all.at[i];
        copy->ports.all.at[i].interface = own;
    }
    for (uint32_t node = 0; node < state->wanted.problem.nodes.count; node++)
        if (index_get(&state->shrunk_holds, node) != NO_INDEX)
            index_put(&copy->shrunk_holds, node, 0);
    copy->counters = state->counters;
    copy->matches.cursor = state->matches.cursor;
    copy->matches.group_cursor = state->matches.group_cursor;
    copy->retry_next = state->retry_next;
    copy->retry_left = state->retry_left;
    copy->limits_changed = state->limits_changed;
    return copy;
}
