// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/refusal/explain_rules.h"

#include "control/model/policy.h"
#include "control/model/tree_paths.h"
#include "lib/text/text.h"

static const char *shortcoming(enum refusal reason)
{
    switch (reason) {
    case REFUSAL_PROTECTION:
        return "are too few for its replicas";
    case REFUSAL_RELIABILITY:
        return "are not reliable enough";
    case REFUSAL_BANDWIDTH:
        return "lack the rate";
    default:
        return "miss its window";
    }
}

char *explain_policy(struct search_space *space, struct path_query query, const char *kind,
                     struct placement *refusal)
{
    const struct problem *problem = space->problem;
    const struct flow *flow = query.flow;
    struct policy_breach breach = {0};
    struct path_set paths;

    query.rules |= WAIVE_POLICY;
    query.metric = METRIC_FEWEST;
    if ((!space->domains.of_node && !flow_label_count(flow)) ||
        !routing_find(space, &query, &paths))
        return NULL;
    for (uint32_t i = 0; !breach.rule && i < paths.count; i++)
        breach = policy_judge_path(problem, flow, &paths.at[i]);
    if (!breach.rule)
        return NULL;

    AUTO_FREE char *cause = policy_say(problem, flow, breach);
    enum refusal reason = TAKE(refusal->reason, REFUSAL_POLICY);

    refusal->has_binding_link = breach.link != NO_INDEX;
    refusal->binding_link = refusal->has_binding_link ? breach.link : 0;
    if (reason == REFUSAL_UNREACHABLE)
        return xasprintf("no working %s from %s to %s keeps its policy: on the nearest, %s", kind,
                         problem->nodes.at[flow->from].name, problem->nodes.at[flow->to].name,
                         cause);
    return xasprintf("the %ss that keep its policy %s: on one that would do, %s", kind,
                     shortcoming(reason), cause);
}

static bool every_path_has(struct search_space *space, const struct path_query *single,
                           uint32_t risk)
{
    position_list hidden = {0};
    struct path_set detour;

    vec_each (link, &space->risks.links.at[risk])
        if (!TAKE(space->links[*link].down, true))
            vec_push(&hidden, *link);

    bool found = routing_find(space, single, &detour);

    vec_each (link, &hidden)
        space->links[*link].down = false;
    vec_free(&hidden);
    return !found;
}

/* A risk that the flow's ends do not have, and that no path avoids; or NULL. */
static const char *unavoidable_risk(struct search_space *space, struct path_query query,
                                    const struct path *one)
{
    const struct risk_groups *groups = &space->risks;
    struct flow single = *query.flow;

    single.replicas = 1;
    query.flow = &single;
    for (uint32_t hop = 0; hop < one->hop_count; hop++)
        vec_each (risk, &groups->of_link[one->links[hop]])
            if (!risk_groups_at_end(groups, space->problem, &single, *risk) &&
                every_path_has(space, &query, *risk))
                return groups->names.at[*risk];
    return NULL;
}

char *explain_shared_risk(struct search_space *space, struct path_query query, const char *kind,
                          const struct path *one)
{
    const struct flow *flow = query.flow;
    struct path_set paths;

    query.rules |= WAIVE_RISKS;
    if (!space->risks.of_link || !routing_find(space, &query, &paths))
        return NULL;

    const char *risk = unavoidable_risk(space, query, one);

    if (risk)
        return xasprintf("%u replicas must share no risk, but every %s has the risk '%s'",
                         flow->replicas, kind, risk);
    for (uint32_t i = 0; !risk && i < paths.count; i++)
        for (uint32_t j = 0; !risk && j < i; j++)
            risk = paths_shared_risk(space->problem, flow, &paths.at[j], flow, &paths.at[i]);
    return risk ? xasprintf("%u replicas must share no risk, and no such %ss were found: the best "
                            "that do not meet share the risk '%s'",
                            flow->replicas, kind, risk)
                : NULL;
}

char *explain_avoided_risk(const struct search_space *space, const struct flow *flow,
                           const struct path_set *paths, uint32_t avoided)
{
    const struct flow *other = &space->problem->flows.at[avoided];
    const char *risk = NULL;
    struct path ours, theirs;

    if (!space->risks.of_link)
        return NULL;

    const struct booking *booking = routing_booking(space, avoided);
    CLEANUP(placement_free)
    struct placement routes = routes_from_paths(space->problem, flow, paths);

    for (uint32_t i = 0; !risk && i < routes.route_count; i++) {
        route_inner_path(space->problem, &routes.routes[i], &ours);
        for (uint32_t j = 0; !risk && j < booking_route_count(booking); j++) {
            booking_path(space->problem, booking, j, &theirs);
            risk = paths_shared_risk(space->problem, flow, &ours, other, &theirs);
        }
    }
    return risk
               ? xasprintf("it must share no node, link or risk with flow %s, which %sleaves it no "
                           "route: its best shares the risk '%s'",
                           other->id, flow->avoid.count ? "" : "avoids it and ", risk)
               : NULL;
}

void explain_dropped_labels(FILE *out, const struct flow *flow, const struct alternative *offer)
{
    const name_list *lists[] = FLOW_LABEL_LISTS(flow);
    const char *joint = "without ";

    for (size_t i = 0, number = 0; i < ARRAY_SIZE(lists); i++)
        vec_each (label, lists[i])
            if (alternative_drops(offer, number++))
                fprintf(out, "%s'%s' in %s", TAKE(joint, " and "), *label,
                        words_at(LABEL_LIST_WORDS, (int)i).text);
}
