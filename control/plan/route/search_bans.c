// SPDX-License-Identifier: BSD-2-Clause
/* What a search must keep clear of: the flow's other routes, and those of the flows it avoids. */
#include <string.h>

#include "control/plan/route/search.h"

static void lift_bans(struct search_space *space)
{
    if (++space->ban != 0)
        return;
    space->ban = 1;
    memset(space->node_bans, 0, space->problem->nodes.count * sizeof(*space->node_bans));
    for (size_t i = 0; i < space->problem->links.count; i++)
        space->links[i].ban = 0;
}

/* Bans all that fails with one of the risks, unless an end in common with the path does too. */
static void ban_risks(const struct path_search *search, const struct flow *owner,
                      const struct path *path, const position_list *risks)
{
    const struct risk_groups *groups = &search->space->risks;
    const uint32_t ends[] = {search->flow->from, search->flow->to};
    uint32_t first = problem_agent_node(search->problem, owner->from);
    uint32_t last = path_last_node(search->problem, owner, path);

    vec_each (risk, risks) {
        bool at_end[ARRAY_SIZE(ends)], exempt = false;

        for (size_t i = 0; i < ARRAY_SIZE(ends); i++) {
            uint32_t node = problem_agent_node(search->problem, ends[i]);

            at_end[i] = risk_list_has(&groups->of_node[node], *risk);
            exempt |= at_end[i] && (node == first || node == last);
        }
        if (exempt)
            continue;
        for (size_t i = 0; i < ARRAY_SIZE(ends); i++)
            if (at_end[i])
                search_ban_node(search, ends[i], true);
        vec_each (link, &groups->links.at[*risk])
            search_ban_link(search, *link);
        search->space->loads->work += groups->links.at[*risk].count / 4;
    }
}

/* Bans the path's cables, its nodes but for the ends, and what shares a risk with it. */
static void ban_inside(const struct path_search *search, const struct flow *owner,
                       const struct path *path)
{
    const struct risk_groups *groups = &search->space->risks;

    if (groups->of_link && !(search->query->rules & WAIVE_RISKS)) {
        ban_risks(search, owner, path,
                  &groups->of_node[problem_agent_node(search->problem, owner->from)]);
        for (uint32_t hop = 0; hop < path->hop_count; hop++)
            ban_risks(search, owner, path, &groups->of_link[path->links[hop]]);
    }
    for (uint32_t hop = 0; hop < path->hop_count; hop++) {
        const struct link *link = &search->problem->links.at[path->links[hop]];

        if (hop > 0)
            search_ban_node(search, link->from, true);
        search_ban_link(search, path->links[hop]);
        if (link->reverse != NO_INDEX)
            search_ban_link(search, link->reverse);
    }
}

static bool ban_avoided(const struct path_search *search, const struct booking *avoided)
{
    const struct problem *problem = search->problem;
    const struct flow *flow = search->flow, *other = &problem->flows.at[avoided->flow];
    struct path path;

    for (uint32_t route = 0; route < booking_route_count(avoided); route++) {
        booking_path(problem, avoided, route, &path);

        const uint32_t ends[] = {avoided->from, path_last_node(problem, other, &path)};

        for (size_t i = 0; i < ARRAY_SIZE(ends); i++)
            if (ends[i] != flow->from && ends[i] != flow->to)
                search_ban_node(search, ends[i], true);
        ban_inside(search, other, &path);
    }
    return !search_node_banned(search, flow->from) && !search_node_banned(search, flow->to);
}

static void ban_kept(const struct path_search *search)
{
    struct path path;

    for (uint32_t i = 0; i < search->query->kept_count; i++) {
        if (search->query->kept[i]) {
            path_from_route(search->query->kept[i], &path);
            ban_inside(search, search->flow, &path);
        }
    }
}

bool search_renew_bans(const struct path_search *search)
{
    struct search_space *space = search->space;
    const struct path_query *query = search->query;

    lift_bans(space);
    ban_kept(search);
    if (query->guide && query->guide->banned)
        vec_each (link, query->guide->banned)
            search_ban_link(search, *link);
    if (!(query->rules & RULE_ANTI_AFFINITY))
        return true;
    vec_each (avoided, &space->avoidance.of.at[query->position]) {
        const struct booking *booking = space->loads->bookings.at[avoided->flow];

        if (booking && anti_affinity_binds(avoided, query->flow) && !ban_avoided(search, booking))
            return false;
    }
    return true;
}
