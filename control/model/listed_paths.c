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
