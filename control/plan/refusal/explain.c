// SPDX-License-Identifier: BSD-2-Clause
/*
 * Says why a flow does not fit. The rules form a ladder. The lowest rung that the flow cannot reach
 * is the reason, and the paths that reach the rung below it show what is responsible.
 */
#include "control/plan/refusal/explain.h"

#include "control/model/listed_paths.h"
#include "control/plan/refusal/explain_memory.h"
#include "control/plan/refusal/explain_rules.h"
#include "control/plan/refusal/explain_trees.h"
#include "lib/text/units.h"

/* The highest rung that does not depend on other flows. */
#define ALONE 4
/* On a large network, the refusals hurry once they have taken this much: a tenth of a second. */
#define UNHURRIED_WORK 5000000
/* Their alternatives then look for paths with at most so many hops more than the flow needs. */
#define DETOUR_HOPS 2

static const struct rung {
    enum refusal reason;
    unsigned rules;
    enum metric metric; /* by which paths come nearest to the rung above */
} ladder[] = {
    {REFUSAL_UNREACHABLE, 0, METRIC_FEWEST}, /* with one replica */
    {REFUSAL_PROTECTION, 0, METRIC_SUREST},
    {REFUSAL_RELIABILITY, RULE_RELIABILITY, METRIC_BALANCED},
    {REFUSAL_BANDWIDTH, RULE_RELIABILITY | RULE_CAPACITY, METRIC_FASTEST},
    [ALONE] = {REFUSAL_LATENCY, RULES_ALONE, METRIC_FEWEST},
    {REFUSAL_ANTI_AFFINITY, RULES_ALONE | RULE_ANTI_AFFINITY, METRIC_BALANCED},
    {REFUSAL_BANDWIDTH, RULES_ALONE | RULE_ANTI_AFFINITY | RULE_LOAD, METRIC_BALANCED},
    {REFUSAL_LATENCY, RULES_ALL & ~RULE_MEMORY, METRIC_BALANCED},
    {REFUSAL_MEMORY, RULES_ALL, METRIC_BALANCED},
};

struct refusal_search {
    struct search_space *space;
    uint32_t position;
    struct flow flow;
    struct path_set paths; /* that reach the rung below */
    struct placement *refusal;
    bool hurried;
};

/* NULL if the flow is within the data plane's limits. */
static char *say_unsupported(const struct problem *problem, struct flow flow)
{
    char *detail = NULL;

    if (flow.unsupported)
        detail = xstrdup(flow.unsupported);
    else if (flow_max_hops(&flow) == 0)
        detail = xasprintf("a packet of %s is over the limit of %d B", units_size(flow.packet).text,
                           (int)(GLBF_MAX_MTU + GLBF_FRAMING_BYTES + flow_packet_bytes(&flow) -
                                 flow_wire_bytes(&flow, 1)));
    else if (flow.replicas > GLBF_MAX_REPLICAS)
        detail =
            xasprintf("%u replicas are over the limit of %d", flow.replicas, GLBF_MAX_REPLICAS);
    else if (flow.has_priority && flow.priority >= GLBF_PRIORITIES)
        detail = xasprintf("priority %d is not from 0 to %d", flow.priority, GLBF_PRIORITIES - 1);
    return detail ?: explain_listeners(problem, &flow);
}

bool explain_unsupported(const struct search_space *space, uint32_t position,
                         struct placement *refusal)
{
    uint32_t partner = routing_unplaced_partner(space, position);
    char *detail = say_unsupported(space->problem, routing_flow(space, position));

    if (!detail && partner != NO_INDEX)
        detail = say_unsupported(space->problem, routing_flow(space, partner));
    if (detail) {
        placement_free(refusal);
        *refusal = (struct placement){.reason = REFUSAL_UNSUPPORTED, .detail = detail};
    }
    return detail;
}

static bool reaches(const struct refusal_search *search, size_t rung, uint32_t replicas,
                    struct path_set *out)
{
    struct flow flow = search->flow;
    struct path_query query = {search->position, &flow, ladder[rung].rules, ladder[rung].metric,
                               .thorough = true};
    size_t mark = search->space->loads->journal.count;

    flow.replicas = replicas;
    if (search->hurried && rung > ALONE) {
        query.metric = METRIC_FEWEST;
        query.thorough = false;
    }

    bool found = routing_find(search->space, &query, out);

    loads_undo(search->space->loads, mark);
    return found;
}

static const char *node_name(const struct refusal_search *search, uint32_t node)
{
    return search->space->problem->nodes.at[node].name;
}

/* Records the link as responsible, and returns its name for the caller to free. */
static char *blame_link(const struct refusal_search *search, uint32_t position)
{
    const struct link *link = &search->space->problem->links.at[position];

    search->refusal->has_binding_link = true;
    search->refusal->binding_link = position;
    return xasprintf("%s -> %s", LINK_ENDS(search->space->problem, link));
}

static const char *blame_flow(const struct refusal_search *search, uint32_t flow)
{
    return search->refusal->binding_flow = xstrdup(search->space->problem->flows.at[flow].id);
}

static const char *kind_of_path(const struct refusal_search *search)
{
    const struct search_space *space = search->space;
    CLEANUP(flow_leg_free)
    struct flow leg = flow_leg(space->problem, &search->flow, search->flow.to, space->ignore);
    struct listed_paths listed;

    if (!listed_paths_start(&listed, space->problem, &leg, space->ignore))
        return "path";
    return search->flow.paths.count && leg.paths.count ? "pinned path" : "candidate path";
}

static char *say_unreachable(const struct refusal_search *search)
{
    const char *from = node_name(search, search->flow.from);
    const char *to = node_name(search, search->flow.to);

    if (!search->space->met_long_path)
        return xasprintf("no working %s leads from %s to %s", kind_of_path(search), from, to);
    search->refusal->reason = REFUSAL_UNSUPPORTED;
    return xasprintf("every %s from %s to %s has more than the %u hops that its header can hold",
                     kind_of_path(search), from, to, flow_max_hops(&search->flow));
}

/* A link that every path needs, or NO_INDEX. */
static uint32_t find_bridge(const struct refusal_search *search)
{
    const struct path *path = &search->paths.at[0];
    struct path_set detour;

    for (uint32_t hop = 0; hop < path->hop_count; hop++) {
        search->space->links[path->links[hop]].down = true;

        bool bridge = !reaches(search, 0, 1, &detour);

        search->space->links[path->links[hop]].down = false;
        if (bridge)
            return path->links[hop];
    }
    return NO_INDEX;
}

static char *say_unprotected(const struct refusal_search *search)
{
    uint32_t bridge = find_bridge(search), most = 1;
    struct path_set paths;

    if (bridge != NO_INDEX) {
        AUTO_FREE char *link = blame_link(search, bridge);

        bool tree = flow_is_tree(&search->flow);

        return xasprintf("%u replicas need disjoint paths, but every %s%s%s crosses link %s",
                         search->flow.replicas, kind_of_path(search), tree ? " to " : "",
                         tree ? node_name(search, search->flow.to) : "", link);
    }
    while (most + 1 < search->flow.replicas && reaches(search, 0, most + 1, &paths))
        most++;
    return xasprintf("%u replicas need disjoint paths, but any %u %ss from %s to %s meet",
                     search->flow.replicas, most + 1, kind_of_path(search),
                     node_name(search, search->flow.from), node_name(search, search->flow.to));
}

static char *say_full(const struct refusal_search *search, const struct rung *rung,
                      const char *link, struct obstacle obstacle)
{
    const struct loads *loads = search->space->loads;
    const struct link *full = &search->space->problem->links.at[obstacle.link];
    double rate = link_flow_rate(full);
    AUTO_FREE char *reserve = full->best_effort > 0 ? xasprintf(", beside %s for best effort",
                                                                units_rate(full->best_effort).text)
                                                    : xstrdup("");

    if (!loads->ports[obstacle.link] || !(rung->rules & RULE_LOAD))
        return xasprintf("it needs %s on the wire, but link %s carries only %s%s",
                         units_rate(obstacle.amount).text, link, units_rate(rate).text, reserve);
    return xasprintf("it needs %s on the wire, but link %s has only %s of its %s left%s",
                     units_rate(obstacle.amount).text, link,
                     units_rate(MAX(rate - loads->totals[obstacle.link].load, 0)).text,
                     units_rate(rate).text, reserve);
}

static char *say_early(const struct refusal_search *search, struct obstacle obstacle)
{
    struct units_text earliest = units_time(flow_earliest(&search->flow));

    if (search->flow.from == search->flow.to)
        return xasprintf("it never leaves %s, so nothing holds it until its window opens at %s",
                         node_name(search, search->flow.from), earliest.text);
    return xasprintf("a hop holds a packet for at most %s, so one of its routes cannot take more "
                     "than %s",
                     units_time(GLBF_MAX_DWELL_NS).text, units_time((ns_t)obstacle.amount).text);
}

static char *say_obstacle(const struct refusal_search *search, const struct rung *rung,
                          struct obstacle obstacle)
{
    const struct flow *flow = &search->flow;
    AUTO_FREE char *link = obstacle.link == NO_INDEX ? NULL : blame_link(search, obstacle.link);
    const char *other = obstacle.flow == NO_INDEX ? NULL : blame_flow(search, obstacle.flow);
    uint32_t listener = flow_is_tree(flow) ? obstacle.node : flow->to;
    AUTO_FREE char *to = xasprintf("%s%s", flow_is_tree(flow) ? " to " : "",
                                   flow_is_tree(flow) ? node_name(search, listener) : "");
    AUTO_FREE char *route =
        xasprintf("%s%s", flow->replicas > 1 ? "one of its best routes" : "its best route", to);
    struct units_text latest = units_time(flow_latest(flow));
    /* The time that the last node may be late by counts, as it does in the window. */
    ns_t margin = flow_last_margin(search->space->problem, flow, listener);

    /* The last rung is reached only by routes that would be fast enough on an empty network. */
    if (obstacle.kind == OBSTACLE_SLOW && (rung->rules & RULE_QUEUES))
        obstacle.kind = OBSTACLE_QUEUED;
    switch (obstacle.kind) {
    case OBSTACLE_UNRELIABLE:
        return xasprintf("%s has reliability %.9g, below the %.9g required; the weakest link is %s",
                         route, obstacle.amount, flow->reliability, link);
    case OBSTACLE_FULL:
        return say_full(search, rung, link, obstacle);
    case OBSTACLE_SLOW:
        return xasprintf("%s takes at least %s, over the %s allowed; the slowest link is %s", route,
                         units_time((ns_t)obstacle.amount + margin).text, latest.text, link);
    case OBSTACLE_LONG_DWELL:
        return xasprintf("link %s needs a dwell over the limit of %s", link,
                         units_time(GLBF_MAX_DWELL_NS).text);
    case OBSTACLE_EARLY:
        return say_early(search, obstacle);
    case OBSTACLE_QUEUED:
        return xasprintf("behind other flows it would take %s%s, over the %s allowed; the longest "
                         "wait is on link %s",
                         units_time((ns_t)obstacle.amount + margin).text, to, latest.text, link);
    case OBSTACLE_NARROW:
        return explain_spread(flow, obstacle, link, rung->rules & RULE_QUEUES);
    case OBSTACLE_DELAYS:
        return xasprintf("its burst on link %s would push flow %s out of its window%s", link, other,
                         explain_promise(&search->space->problem->flows.at[obstacle.flow]));
    case OBSTACLE_ANTI_AFFINITY:
        return explain_avoided_risk(search->space, flow, &search->paths, obstacle.flow)
                   ?: xasprintf(
                          "it must share no node or link with flow %s, which %sleaves it no route",
                          other, flow->avoid.count ? "" : "avoids it and ");
    default:
        return xstrdup("the search for its routes reached its bound");
    }
}

/* NULL unless the flow would reach the rung but for an operator's rules. */
static char *say_rules(const struct refusal_search *search, const struct rung *rung)
{
    struct flow flow = search->flow;
    struct path_query query = {search->position, &flow, rung->rules, .thorough = true};
    char *detail = NULL;

    if (rung->reason == REFUSAL_UNREACHABLE)
        flow.replicas = 1;
    if (rung <= &ladder[ALONE])
        detail = explain_policy(search->space, query, kind_of_path(search), search->refusal);
    if (!detail && rung->reason == REFUSAL_PROTECTION)
        detail = explain_shared_risk(search->space, query, kind_of_path(search), search->paths.at);
    return detail;
}

static char *say_why(struct refusal_search *search, const struct rung *rung)
{
    struct search_space *space = search->space;
    struct path_query query = {search->position, &search->flow, rung->rules};
    size_t mark = space->loads->journal.count;

    if (rung->reason == REFUSAL_UNREACHABLE)
        return say_unreachable(search);
    if (rung->reason == REFUSAL_PROTECTION)
        return say_unprotected(search);

    struct obstacle obstacle = routing_try(space, &query, &search->paths);

    loads_undo(space->loads, mark);
    if (obstacle.kind == OBSTACLE_LONG_QUEUE)
        free(blame_link(search, obstacle.link));
    if (obstacle_is_memory(obstacle))
        return explain_memory(space->problem, search->position, obstacle, "would");
    return say_obstacle(search, rung, obstacle);
}

static void say_change(FILE *out, const struct flow *flow, const struct alternative *offer,
                       enum alternative_change term)
{
    if (term == CHANGE_LATENCY)
        fprintf(out, flow->deadline ? "with a deadline of %s" : "at %s",
                units_time(offer->latency).text);
    else if (term == CHANGE_TOLERANCE)
        fprintf(out, "with a tolerance of %s", units_time(offer->tolerance).text);
    else if (term == CHANGE_RATE)
        fprintf(out, "at %s", units_rate(offer->rate).text);
    else if (term == CHANGE_BURST)
        fprintf(out, "with a burst of %u", offer->burst);
    else if (term == CHANGE_REPLICAS && offer->replicas == 1)
        fputs("with one replica", out);
    else if (term == CHANGE_REPLICAS)
        fprintf(out, "with %u replicas", offer->replicas);
    else if (term == CHANGE_RELIABILITY)
        fprintf(out, "with reliability %.6g", offer->reliability);
    else if (term == CHANGE_LABELS)
        explain_dropped_labels(out, flow, offer);
    else if (term == CHANGE_MAX_DOMAINS)
        fprintf(out, "with max_domains %u", offer->max_domains);
    else
        fputs("if it avoids no flow", out);
}

static void say_alternatives(const struct flow *flow, struct placement *refusal)
{
    AUTO_FREE char *cause = refusal->detail;
    size_t size;
    FILE *out = memory_stream(&refusal->detail, &size);

    fputs(cause, out);
    for (uint32_t i = 0; i < refusal->alternative_count; i++) {
        const char *joint = i ? ", or " : "; it fits ";

        for (unsigned term = CHANGE_LATENCY; term <= CHANGE_MAX_DOMAINS; term <<= 1) {
            if (refusal->alternatives[i].changes & term) {
                fputs(TAKE(joint, " and "), out);
                say_change(out, flow, &refusal->alternatives[i], term);
            }
        }
    }
    memory_stream_close(out);
}

static uint32_t longest_path(const struct path_set *paths)
{
    uint32_t hops = 0;

    for (uint32_t i = 0; i < paths->count; i++)
        hops = MAX(hops, paths->at[i].hop_count);
    return hops;
}

/* Narrows a tree to a listener that fails the rung by itself. Returns whether there is one. */
static bool single_out(struct refusal_search *search, size_t rung)
{
    struct refusal_search one = *search;
    uint32_t replicas = search->flow.replicas;

    vec_each (listener, &search->flow.listeners) {
        one.flow.to = *listener;
        one.flow.listeners = (position_list){listener, 1};
        if (!reaches(&one, rung, rung > 0 ? replicas : 1, &one.paths) &&
            (rung == 0 || reaches(&one, rung - 1, rung > 1 ? replicas : 1, &one.paths))) {
            *search = one;
            return true;
        }
    }
    return false;
}

static char *say_cause(struct refusal_search *search, size_t rung)
{
    if (!flow_is_tree(&search->flow) || (rung <= ALONE && single_out(search, rung)))
        return say_rules(search, &ladder[rung]) ?: say_why(search, &ladder[rung]);
    if (ladder[rung].rules == 0)
        return explain_no_trees(search->space, &search->flow, search->refusal);
    return say_why(search, &ladder[rung]);
}

/* Fills in the reason and the detail. Returns the rung, and sets the hops for the alternatives. */
static size_t find_cause(struct search_space *space, uint32_t position, struct placement *refusal,
                         uint32_t *most_hops)
{
    struct refusal_search search = {.space = space,
                                    .position = position,
                                    .flow = routing_flow(space, position),
                                    .refusal = refusal};
    size_t rung = ARRAY_SIZE(ladder) - (space->met_full_memory ? 1 : 2);

    search.hurried = space->refusal_work > UNHURRIED_WORK &&
                     space->problem->links.count > SMALL_NETWORK && !flow_is_tree(&search.flow);
    space->met_long_path = false;
    space->large_tree = NO_OBSTACLE;
    if (!reaches(&search, ALONE, search.flow.replicas, &search.paths))
        rung = ALONE;
    else if (search.hurried)
        *most_hops = longest_path(&search.paths) + DETOUR_HOPS;
    while (rung > 0 &&
           !reaches(&search, rung - 1, rung > 1 ? search.flow.replicas : 1, &search.paths))
        rung--;
    placement_free(refusal);
    refusal->reason = ladder[rung].reason;
    refusal->detail = say_cause(&search, rung);
    return rung;
}

void explain_refusal(struct search_space *space, const struct replanner *replanner,
                     uint32_t position, struct placement *refusal)
{
    uint64_t start = space->loads->work;
    size_t mark = space->loads->journal.count;
    uint32_t partner = routing_unplaced_partner(space, position), most_hops = 0;
    bool for_partner = partner != NO_INDEX && routing_book_alone(space, position, true);
    size_t rung = find_cause(space, for_partner ? partner : position, refusal, &most_hops);
    struct flow flow = routing_flow(space, position);

    loads_undo(space->loads, mark);
    if (for_partner) {
        AUTO_FREE char *cause = refusal->detail;

        refusal->detail = xasprintf("its other direction, %s, is refused: %s", flow.partner, cause);
    }
    if (rung > 0 || refusal->reason == REFUSAL_POLICY)
        alternatives_find(space, replanner, position, most_hops, refusal);
    say_alternatives(&flow, refusal);
    space->refusal_work += space->loads->work - start;
}
