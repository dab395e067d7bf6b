// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/route/risk_groups.h"

#include <string.h>

static bool has_risks(const struct problem *problem)
{
    vec_each (node, &problem->nodes)
        if (node->risks.count)
            return true;
    vec_each (link, &problem->links)
        if (link->risks.count)
            return true;
    return false;
}

static void add_risks(struct risk_groups *groups, struct index *numbers, const name_list *names,
                      position_list *risks)
{
    vec_each (name, names) {
        uint32_t risk = index_get_name(numbers, *name, strlen(*name));

        if (risk == NO_INDEX) {
            risk = groups->links.count;
            index_put_name(numbers, *name, risk);
            vec_push(&groups->links, (position_list){0});
            vec_push(&groups->names, *name);
        }
        if (!risk_list_has(risks, risk))
            vec_push(risks, risk);
    }
}

void risk_groups_init(struct risk_groups *groups, const struct problem *problem)
{
    CLEANUP(index_free) struct index numbers = {0};

    *groups = (struct risk_groups){0};
    if (!has_risks(problem))
        return;
    groups->of_link = xcalloc(problem->links.count, sizeof(*groups->of_link));
    groups->of_node = xcalloc(problem->nodes.count, sizeof(*groups->of_node));
    for (uint32_t i = 0; i < problem->nodes.count; i++)
        add_risks(groups, &numbers, &problem->nodes.at[i].risks, &groups->of_node[i]);
    for (uint32_t i = 0; i < problem->links.count; i++) {
        const struct link *link = &problem->links.at[i];
        position_list *risks = &groups->of_link[i];

        add_risks(groups, &numbers, &link->risks, risks);
        if (link->reverse != NO_INDEX)
            add_risks(groups, &numbers, &problem->links.at[link->reverse].risks, risks);
        add_risks(groups, &numbers, &problem->nodes.at[link->from].risks, risks);
        add_risks(groups, &numbers, &problem->nodes.at[link->to].risks, risks);
        vec_each (risk, risks)
            vec_push(&groups->links.at[*risk], i);
    }
}

void risk_groups_free(struct risk_groups *groups, const struct problem *problem)
{
    for (size_t i = 0; groups->of_link && i < problem->links.count; i++)
        vec_free(&groups->of_link[i]);
    for (size_t i = 0; groups->of_node && i < problem->nodes.count; i++)
        vec_free(&groups->of_node[i]);
    vec_each (links, &groups->links)
        vec_free(links);
    vec_free(&groups->links);
    vec_free(&groups->names);
    free(groups->of_link);
    free(groups->of_node);
}
