// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/route/domains.h"

#include <string.h>

void domains_init(struct domains *domains, const struct problem *problem)
{
    CLEANUP(index_free) struct index numbers = {0};

    *domains = (struct domains){0};
    for (uint32_t node = 0; node < problem->nodes.count; node++) {
        const char *name = problem_domain(problem, node);

        if (!name)
            continue;
        if (!domains->of_node)
            domains->of_node = xcalloc(problem->nodes.count, sizeof(*domains->of_node));
        if (index_get_name(&numbers, name, strlen(name)) == NO_INDEX)
            index_put_name(&numbers, name, ++domains->count);
        domains->of_node[node] = index_get_name(&numbers, name, strlen(name));
    }
}

bool domains_allow_link(const struct domains *domains, const struct flow *flow,
                        const struct link *link)
{
    uint32_t left = domains->of_node[link->from], entered = domains->of_node[link->to];
    uint32_t first = domains->of_node[flow->from];
    /* A tree's link may lead to any of its listeners. */
    uint32_t last = flow_is_tree(flow) ? NO_DOMAIN : domains->of_node[flow->to];

    if (left == entered)
        return true;
    if ((entered != NO_DOMAIN && entered == first) || (left != NO_DOMAIN && left == last))
        return false;

    uint32_t touched = (first != NO_DOMAIN) + (last != NO_DOMAIN && last != first) +
                       (left != NO_DOMAIN && left != first) +
                       (entered != NO_DOMAIN && entered != last);

    return !flow->max_domains || touched <= flow->max_domains;
}
