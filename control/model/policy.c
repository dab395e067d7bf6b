// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/policy.h"

#include <string.h>

#define NO_BREACH ((struct policy_breach){POLICY_KEPT, NULL, NO_INDEX, NO_INDEX})

static bool node_has_label(const struct node *node, const char *label)
{
    return name_list_has(&node->labels, label) || (node->domain && !strcmp(node->domain, label));
}

bool network_has_label(const struct problem *problem, const char *label)
{
    vec_each (node, &problem->nodes)
        if (node_has_label(node, label))
            return true;
    vec_each (link, &problem->links)
        if (name_list_has(&link->labels, label))
            return true;
    return false;
}

static struct policy_breach judge_node(const struct problem *problem, const struct flow *flow,
                                       uint32_t position, uint32_t link)
{
    uint32_t at = problem_agent_node(problem, position);

    vec_each (label, &flow->require_nodes)
        if (!node_has_label(&problem->nodes.at[at], *label))
            return (struct policy_breach){POLICY_REQUIRE_NODES, *label, link, at};
    vec_each (label, &flow->exclude)
        if (node_has_label(&problem->nodes.at[at], *label))
            return (struct policy_breach){POLICY_EXCLUDE, *label, link, at};
    return NO_BREACH;
}

struct policy_breach policy_judge_link(const struct problem *problem, const struct flow *flow,
                                       uint32_t position)
{
    const struct link *link = &problem->links.at[position];
    struct policy_breach breach = judge_node(problem, flow, link->from, position);

    if (breach.rule || link_has_host(problem, link))
        return breach;
    vec_each (label, &flow->require)
        if (!name_list_has(&link->labels, *label))
            return (struct policy_breach){POLICY_REQUIRE, *label, position, NO_INDEX};
    vec_each (label, &flow->exclude)
        if (name_list_has(&link->labels, *label))
            return (struct policy_breach){POLICY_EXCLUDE, *label, position, NO_INDEX};
    return judge_node(problem, flow, link->to, position);
}

uint32_t policy_count_breaches(const struct problem *problem, const struct flow *flow,
                               const struct link *link)
{
    const struct node *node = &problem->nodes.at[link->to];
    uint32_t count = 0;

    vec_each (label, &flow->require)
        count += !name_list_has(&link->labels, *label);
    vec_each (label, &flow->require_nodes)
        count += !node_has_label(node, *label);
    vec_each (label, &flow->exclude)
        count += name_list_has(&link->labels, *label) + node_has_label(node, *label);
    return count;
}

static struct policy_breach judge_domains(const struct problem *problem, const struct flow *flow,
                                          const struct path *path)
{
    const char *touched[GLBF_MAX_HOPS + 1], *present = problem_domain(problem, flow->from);
    uint32_t count = 0;

    if (present)
        touched[count++] = present;
    for (uint32_t hop = 0; hop < path->hop_count; hop++) {
        uint32_t link = path->links[hop], node = problem->links.at[link].to;
        const char *before = TAKE(present, problem_domain(problem, node));

        if (!present || (before && strcmp(before, present) == 0))
            continue;
        for (uint32_t i = 0; i < count; i++)
            if (strcmp(touched[i], present) == 0)
                return (struct policy_breach){POLICY_REENTRY, present, link, node};
        touched[count++] = present;
        if (flow->max_domains && count > flow->max_domains)
            return (struct policy_breach){POLICY_MAX_DOMAINS, present, link, node};
    }
    return NO_BREACH;
}

struct policy_breach policy_judge_path(const struct problem *problem, const struct flow *flow,
                                       const struct path *path)
{
    struct policy_breach breach =
        path->hop_count ? NO_BREACH : judge_node(problem, flow, flow->from, NO_INDEX);

    for (uint32_t hop = 0; flow_label_count(flow) && !breach.rule && hop < path->hop_count; hop++)
        breach = policy_judge_link(problem, flow, path->links[hop]);
    return breach.rule ? breach : judge_domains(problem, flow, path);
}

char *policy_say(const struct problem *problem, const struct flow *flow,
                 struct policy_breach breach)
{
    AUTO_FREE char *link =
        breach.link == NO_INDEX
            ? NULL
            : xasprintf("link %s -> %s", LINK_ENDS(problem, &problem->links.at[breach.link]));
    const char *verb = breach.rule == POLICY_EXCLUDE ? "has" : "lacks";
    const char *demand = breach.rule == POLICY_EXCLUDE ? "excludes" : "requires";

    if (breach.rule == POLICY_REENTRY)
        return xasprintf("%s leads back into domain '%s', which the route has left", link,
                         breach.label);
    if (breach.rule == POLICY_MAX_DOMAINS)
        return xasprintf("%s leads into domain '%s', which is one more than its max_domains of %u",
                         link, breach.label, flow->max_domains);
    if (breach.node == NO_INDEX)
        return xasprintf("%s %s the label '%s', which the flow %s", link, verb, breach.label,
                         demand);
    return xasprintf("node %s%s%s %s the label '%s', which the flow %s",
                     problem->nodes.at[breach.node].name, link ? " of " : "", link ?: "", verb,
                     breach.label, demand);
}
