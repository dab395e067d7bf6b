// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/anti_affinity.h"

#include "control/model/plan.h"

/* Pairs the two, unless the other comes before `first`. Returns it, or NO_INDEX if it is absent. */
static uint32_t pair(struct anti_affinity *avoidance, const struct problem *problem, uint32_t flow,
                     const char *id, uint32_t first)
{
    uint32_t other = problem_find_flow(problem, id);

    if (other != NO_INDEX && other >= first && other != flow) {
        vec_push(&avoidance->of.at[flow], (struct avoided_flow){.flow = other});
        vec_push(&avoidance->of.at[other], (struct avoided_flow){.flow = flow, .avoids_us = true});
    }
    return other;
}

/* Pairs the flow with those it names, from position `first` on. Returns whether one is absent. */
static bool resolve(struct anti_affinity *avoidance, const struct problem *problem, uint32_t flow,
                    uint32_t first)
{
    bool absent = false;

    vec_each (id, &problem->flows.at[flow].avoid) {
        uint32_t other = pair(avoidance, problem, flow, *id, first);
        const char *also = other == NO_INDEX || other == flow
                               ? NULL
                               : flow_also_avoided(&problem->flows.at[other]);

        if (also)
            other = pair(avoidance, problem, flow, also, first);
        absent |= other == NO_INDEX;
    }
    return absent;
}

void anti_affinity_update(struct anti_affinity *avoidance, const struct problem *problem,
                          unsigned ignore)
{
    uint32_t known = avoidance->of.count;
    size_t kept = 0;

    while (avoidance->of.count < problem->flows.count)
        vec_push(&avoidance->of, (avoided_list){0});
    if (known == problem->flows.count || (ignore & IGNORE_ANTI_AFFINITY))
        return;
    vec_each (flow, &avoidance->waiting)
        if (resolve(avoidance, problem, *flow, known))
            avoidance->waiting.at[kept++] = *flow;
    avoidance->waiting.count = kept;
    for (uint32_t flow = known; flow < problem->flows.count; flow++)
        if (resolve(avoidance, problem, flow, 0))
            vec_push(&avoidance->waiting, flow);
}

/* Replaces one position with another in a list, or drops it if `to` is NO_INDEX. */
static void renumber(avoided_list *list, uint32_t from, uint32_t to)
{
    size_t kept = 0;

    vec_each (avoided, list) {
        if (avoided->flow == from)
            avoided->flow = to;
        if (avoided->flow != NO_INDEX)
            list->at[kept++] = *avoided;
    }
    list->count = kept;
}

void anti_affinity_remove(struct anti_affinity *avoidance, uint32_t flow)
{
    uint32_t last = avoidance->of.count - 1;

    position_list_replace(&avoidance->waiting, flow, NO_INDEX);
    vec_each (avoided, &avoidance->of.at[flow]) {
        renumber(&avoidance->of.at[avoided->flow], flow, NO_INDEX);
        if (avoided->avoids_us) {
            position_list_replace(&avoidance->waiting, avoided->flow, NO_INDEX);
            vec_push(&avoidance->waiting, avoided->flow);
        }
    }
    vec_free(&avoidance->of.at[flow]);
    vec_each (avoided, &avoidance->of.at[last])
        renumber(&avoidance->of.at[avoided->flow], last, flow);
    position_list_replace(&avoidance->waiting, last, flow);
    avoidance->of.at[flow] = avoidance->of.at[last];
    avoidance->of.count--;
}

void anti_affinity_free(struct anti_affinity *avoidance)
{
    vec_each (list, &avoidance->of)
        vec_free(list);
    vec_free(&avoidance->of);
    vec_free(&avoidance->waiting);
}
