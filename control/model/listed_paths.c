// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/listed_paths.h"

#include "glbf/limits.h"

bool listed_paths_start(struct listed_paths *listed, const struct problem *problem,
                        const struct flow *flow, unsigned ignore)
{
    *listed = (struct listed_paths){.problem = problem, .flow = flow, .next = NO_INDEX};
    if (flow->paths.count)
        listed->next = 0;
    else if (!(ignore & IGNORE_CANDIDATES))
        listed->next = problem_find_candidate(problem, flow->from, flow->to);
    return listed->next != NO_INDEX;
}

static void advance(struct listed_paths *listed)
{
    if (listed->flow->paths.count) {
        const position_list *path = &listed->flow->paths.at[listed->next++];

        listed->nodes = path->at;
        listed->length = path->count;
        if (listed->next == listed->flow->paths.count)
            listed->next = NO_INDEX;
    } else {
        const struct candidate *candidate = &listed->problem->candidates.at[listed->next];

        listed->nodes = listed->problem->candidate_nodes.at + candidate->first;
        listed->length = candidate->length;
        listed->next = candidate->next;
    }
}

static bool is_usable(const struct listed_paths *listed)
{
    if (listed->length == 0 || listed->length > GLBF_MAX_HOPS + 1 ||
        listed->nodes[0] != listed->flow->from ||
        listed->nodes[listed->length - 1] != listed->flow->to)
        return false;
    for (uint32_t i = 1; i < listed->length; i++)
        for (uint32_t j = 0; j < i; j++)
            if (listed->nodes[i] == listed->nodes[j])
                return false;
    return true;
}

bool listed_paths_next(struct listed_paths *listed)
{
    while (listed->next != NO_INDEX) {
        advance(listed);
        if (is_usable(listed))
            return true;
    }
    return false;
}

bool listed_paths_allow(const struct problem *problem, const struct flow *flow, unsigned ignore,
                        const struct path *path)
{
    struct listed_paths listed;

    if (path->hop_count == 0 || !listed_paths_start(&listed, problem, flow, ignore))
        return true;
    while (listed_paths_next(&listed)) {
        bool same = listed.length == path->hop_count + 1;

        for (uint32_t i = 0; same && i < path->hop_count; i++)
            same = listed.nodes[i + 1] == problem->links.at[path->links[i]].to;
        if (same)
            return true;
    }
    return false;
}

static void add_without_hosts(const struct problem *problem, struct flow *leg, position_list nodes)
{
    if (nodes.count > 1 && problem->nodes.at[nodes.at[0]].is_host) {
        nodes.at++;
        nodes.count--;
    }
    if (nodes.count > 1 && problem->nodes.at[nodes.at[nodes.count - 1]].is_host)
        nodes.count--;
    vec_push(&leg->paths, nodes);
}

static void add_pinned(const struct problem *problem, const struct flow *flow, uint32_t end,
                       struct flow *leg)
{
    vec_each (path, &flow->paths)
        if (!flow_is_tree(flow) || (path->count > 0 && path->at[path->count - 1] == end))
            add_without_hosts(problem, leg, *path);
}

struct flow flow_leg(const struct problem *problem, const struct flow *flow, uint32_t listener,
                     unsigned ignore)
{
    struct flow leg = *flow;

    leg.from = problem_agent_node(problem, flow->from);
    leg.to = problem_agent_node(problem, listener);
    leg.paths.at = NULL;
    leg.paths.count = leg.paths.capacity = 0;
    add_pinned(problem, flow, listener, &leg);
    if (leg.paths.count == 0 && leg.to != listener)
        add_pinned(problem, flow, leg.to, &leg);
    if (leg.paths.count > 0 || (ignore & IGNORE_CANDIDATES) ||
        (leg.from == flow->from && leg.to == listener))
        return leg;
    for (uint32_t i = problem_find_candidate(problem, flow->from, listener); i != NO_INDEX;
         i = problem->candidates.at[i].next)
        add_without_hosts(
            problem, &leg,
            (position_list){problem->candidate_nodes.at + problem->candidates.at[i].first,
                            problem->candidates.at[i].length});
    return leg;
}

void flow_leg_free(struct flow *leg)
{
    vec_free(&leg->paths);
}
