// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/route/anti_affinity.h"

#include "control/model/plan.h"

/* Pairs the flow with those it names, from position `first` on. Returns whether one is absent. */
static bool resolve(struct rivals *rivals, const struct problem *problem, uint32_t flow,
                    uint32_t first)
{
    bool absent = false;

    vec_each (id, &problem->flows.at[flow].avoid) {
        uint32_t other = problem_find_flow(problem, *id);

        if (other == NO_INDEX) {
            absent = true;
        } else if (other >= first && other != flow) {
            vec_push(&rivals->of.at[flow], (struct rival){.flow = other});
            vec_push(&rivals->of.at[other], (struct rival){.flow = flow, .avoids_us = true});
        }
    }
    return absent;
}

void rivals_update(struct rivals *rivals, const struct problem *problem, unsigned ignore)
{
    uint32_t known = rivals->of.count;
    size_t kept = 0;

    while (rivals->of.count < problem->flows.count)
        vec_push(&rivals->of, (rival_list){0});
    if (known == problem->flows.count || (ignore & IGNORE_ANTI_AFFINITY))
        return;
    vec_each (flow, &rivals->waiting)
        if (resolve(rivals, problem, *flow, known))
            rivals->waiting.at[kept++] = *flow;
    rivals->waiting.count = kept;
    for (uint32_t flow = known; flow < problem->flows.count; flow++)
        if (resolve(rivals, problem, flow, 0))
            vec_push(&rivals->waiting, flow);
}

/* Replaces one position with another in a list, or drops it if `to` is NO_INDEX. */
static void renumber_rivals(rival_list *list, uint32_t from, uint32_t to)
{
    size_t kept = 0;

    vec_each (rival, list) {
        if (rival->flow == from)
            rival->flow = to;
        if (rival->flow != NO_INDEX)
            list->at[kept++] = *rival;
    }
    list->count = kept;
}

static void drop_waiting(struct rivals *rivals, uint32_t flow)
{
    size_t kept = 0;

    vec_each (waiting, &rivals->waiting)
        if (*waiting != flow)
            rivals->waiting.at[kept++] = *waiting;
    rivals->waiting.count = kept;
}

void rivals_remove(struct rivals *rivals, uint32_t flow)
{
    uint32_t last = rivals->of.count - 1;

    drop_waiting(rivals, flow);
    vec_each (rival, &rivals->of.at[flow]) {
        renumber_rivals(&rivals->of.at[rival->flow], flow, NO_INDEX);
        if (rival->avoids_us) {
            drop_waiting(rivals, rival->flow);
            vec_push(&rivals->waiting, rival->flow);
        }
    }
    vec_free(&rivals->of.at[flow]);
    vec_each (rival, &rivals->of.at[last])
        renumber_rivals(&rivals->of.at[rival->flow], last, flow);
    vec_each (waiting, &rivals->waiting)
        if (*waiting == last)
            *waiting = flow;
    rivals->of.at[flow] = rivals->of.at[last];
    rivals->of.count--;
}

void rivals_free(struct rivals *rivals)
{
    vec_each (list, &rivals->of)
        vec_free(list);
    vec_free(&rivals->of);
    vec_free(&rivals->waiting);
}
