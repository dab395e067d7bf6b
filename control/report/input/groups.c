// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/input/groups.h"

#include <math.h>
#include <string.h>

uint32_t groups_find(const struct group_list *list, const char *name)
{
    return name ? index_get_name(&list->by_name, name, strlen(name)) : NO_INDEX;
}

static struct result_group *group_named(struct group_list *list, const char *name)
{
    uint32_t position = groups_find(list, name);

    if (position == NO_INDEX) {
        position = list->all.count;
        index_put_name(&list->by_name, name, position);
        vec_push(&list->all, (struct result_group){name});
    }
    return &list->all.at[position];
}

static void add_node(struct group_list *list, const text_list *names, uint32_t node)
{
    vec_each (name, names) {
        struct result_group *group = group_named(list, *name);

        vec_push(&group->nodes, node);
    }
}

/* `members` has each pair of a group and a link that is entered. */
static void add_link(struct group_list *list, const text_list *names, const struct result *result,
                     uint32_t position, struct index *members)
{
    const struct result_link *link = &result->links.at[position];
    uint32_t reverse = result_find_link(result, link->to, link->from, link->parallel);

    vec_each (name, names) {
        struct result_group *group = group_named(list, *name);
        uint32_t number = group - list->all.at;

        if (index_get(members, index_pair(number, reverse)) == NO_INDEX)
            vec_push(&group->cables, position);
        index_put(members, index_pair(number, position), 0);
    }
}

static void add_members(struct result_groups *groups, const struct result *result)
{
    CLEANUP(index_free) struct index risky = {0}, labelled = {0};

    for (uint32_t i = 0; i < result->nodes.count; i++) {
        struct result_attributes node = result->nodes.at[i].attributes;

        add_node(&groups->risks, &node.risks, i);
        add_node(&groups->labels, &node.labels, i);
        add_node(&groups->domains, &(text_list){&node.domain, node.domain != NULL}, i);
    }
    for (uint32_t i = 0; i < result->links.count; i++) {
        const struct result_attributes *link = &result->links.at[i].attributes;

        add_link(&groups->risks, &link->risks, result, i, &risky);
        add_link(&groups->labels, &link->labels, result, i, &labelled);
    }
}

/* What a risk has been found to do so far. The pointers are the last that it was counted for. */
struct exposure {
    const struct result_flow *crossed, *stopped;
    const struct result_route *route, *first_route;
    size_t routes; /* of those to the listener of `first_route` */
};

/* One route, among the `count` routes from `first` on that lead to the same listener. */
struct exposed_route {
    const struct result_flow *flow;
    const struct result_route *route, *first;
    size_t count;
};

static void expose(struct group_list *risks, struct exposure *exposures, const text_list *names,
                   const struct exposed_route *at)
{
    vec_each (name, names) {
        uint32_t position = groups_find(risks, *name);
        struct result_group *risk = &risks->all.at[position];
        struct exposure *exposure = &exposures[position];

        if (TAKE(exposure->route, at->route) == at->route)
            continue;
        if (TAKE(exposure->first_route, at->first) != at->first)
            exposure->routes = 0;
        risk->crossing += TAKE(exposure->crossed, at->flow) != at->flow;
        if (++exposure->routes == at->count)
            risk->stopped += TAKE(exposure->stopped, at->flow) != at->flow;
    }
}

static void expose_flow(struct group_list *risks, struct exposure *exposures,
                        const struct result *result, const struct result_flow *flow)
{
    const struct result_route *end = flow->routes.at + flow->routes.count;
    struct exposed_route at = {flow};

    vec_each (route, &flow->routes) {
        if (!at.first || route->listener != at.first->listener) {
            at.first = route;
            for (at.count = 1;
                 route + at.count < end && route[at.count].listener == route->listener;)
                at.count++;
        }
        at.route = route;
        expose(risks, exposures, &result->nodes.at[route->listener].attributes.risks, &at);
        vec_each (hop, &route->hops) {
            expose(risks, exposures, &result->nodes.at[hop->from].attributes.risks, &at);
            expose(risks, exposures, &result->links.at[hop->link].attributes.risks, &at);
        }
    }
}

/* A domain is a label too. It is listed as one only where a flow names it. */
static struct result_group *label_named(struct result_groups *groups, const char *name)
{
    uint32_t domain = groups_find(&groups->domains, name);
    bool is_new = groups_find(&groups->labels, name) == NO_INDEX;
    struct result_group *label = group_named(&groups->labels, name);

    if (is_new && domain != NO_INDEX)
        vec_each (node, &groups->domains.all.at[domain].nodes)
            vec_push(&label->nodes, *node);
    return label;
}

static bool is_listed(const text_list *names, const char *wanted)
{
    vec_each (name, names)
        if (strcmp(*name, wanted) == 0)
            return true;
    return false;
}

static void count_flow(struct result_groups *groups, const struct result_flow *flow)
{
    vec_each (name, &flow->policy.require)
        label_named(groups, *name)->required++;
    vec_each (name, &flow->policy.require_nodes)
        label_named(groups, *name)->required += !is_listed(&flow->policy.require, *name);
    vec_each (name, &flow->policy.exclude)
        label_named(groups, *name)->excluded++;
    vec_each (share, &flow->domains) {
        if (!share->domain)
            continue;

        struct result_group *domain = group_named(&groups->domains, share->domain);

        domain->crossing++;
        domain->rate += share->rate;
        domain->longest = fmax(domain->longest, share->latency);
    }
}

void groups_make(struct result_groups *groups, const struct result *result)
{
    *groups = (struct result_groups){0};
    add_members(groups, result);

    AUTO_FREE struct exposure *exposures = xcalloc(groups->risks.all.count + 1, sizeof(*exposures));

    vec_each (flow, &result->flows) {
        count_flow(groups, flow);
        if (groups->risks.all.count)
            expose_flow(&groups->risks, exposures, result, flow);
    }
}

void groups_free(struct result_groups *groups)
{
    struct group_list *lists[] = {&groups->risks, &groups->labels, &groups->domains};

    for (size_t i = 0; i < ARRAY_SIZE(lists); i++) {
        vec_each (group, &lists[i]->all) {
            vec_free(&group->nodes);
            vec_free(&group->cables);
        }
        vec_free(&lists[i]->all);
        index_free(&lists[i]->by_name);
    }
}
