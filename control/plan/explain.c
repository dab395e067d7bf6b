// SPDX-License-Identifier: BSD-2-Clause
/*
 * Says why a flow does not fit. The rules form a ladder. The lowest rung that the flow cannot reach
 * is the reason, and the paths that reach the rung below it show what is responsible.
 */
#include "control/plan/admit/node_capacity.h"
#include "control/plan/planner_private.h"
#include "control/plan/route/listed.h"
#include "lib/text/units.h"

/* The highest rung that does not depend on other flows. */
#define ALONE 4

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
    {REFUSAL_ANTI_AFFINITY, RULES_ALONE | RULE_RIVALS, METRIC_BALANCED},
    {REFUSAL_BANDWIDTH, RULES_ALONE | RULE_RIVALS | RULE_LOAD, METRIC_BALANCED},
    {REFUSAL_LATENCY, RULES_ALL & ~RULE_STORES, METRIC_BALANCED},
    {REFUSAL_MEMORY, RULES_ALL, METRIC_BALANCED},
};

struct inquiry {
    struct planner *planner;
    uint32_t position;
    struct flow flow;
    struct path_set paths; /* that reach the rung below */
    struct placement *refusal;
};

bool explain_unsupported(struct planner *planner, uint32_t position)
{
    struct flow flow = planner_flow(planner, position);
    struct placement *refusal = &planner->plan.flows.at[position];
    char *detail = NULL;

    if (flow.unsupported)
        detail = xstrdup(flow.unsupported);
    else if (flow_max_hops(&flow) == 0)
        detail = xasprintf("a packet of %s is over the limit of %d B", units_size(flow.packet).text,
                           GLBF_MAX_MTU - GLBF_ENCAP_BYTES(1));
    else if (flow.replicas > GLBF_MAX_REPLICAS)
        detail =
            xasprintf("%u replicas are over the limit of %d", flow.replicas, GLBF_MAX_REPLICAS);
    else if (flow.has_priority && flow.priority >= GLBF_PRIORITIES)
        detail = xasprintf("priority %d is not from 0 to %d", flow.priority, GLBF_PRIORITIES - 1);
    if (detail) {
        placement_free(refusal);
        *refusal = (struct placement){.reason = REFUSAL_UNSUPPORTED, .detail = detail};
    }
    return detail;
}

static bool reaches(const struct inquiry *inquiry, size_t rung, uint32_t replicas,
                    struct path_set *out)
{
    struct flow flow = inquiry->flow;
    struct query query = {inquiry->position, &flow, ladder[rung].rules, ladder[rung].metric,
                          .thorough = true};
    size_t mark = inquiry->planner->loads.journal.count;

    flow.replicas = replicas;

    bool found = router_find(&inquiry->planner->router, &query, out);

    loads_undo(&inquiry->planner->loads, mark);
    return found;
}

static const char *node_name(const struct inquiry *inquiry, uint32_t node)
{
    return inquiry->planner->problem->nodes.at[node].name;
}

/* Records the link as responsible, and returns its name for the caller to free. */
static char *blame_link(const struct inquiry *inquiry, uint32_t position)
{
    const struct link *link = &inquiry->planner->problem->links.at[position];

    inquiry->refusal->has_binding_link = true;
    inquiry->refusal->binding_link = position;
    return xasprintf("%s -> %s", node_name(inquiry, link->from), node_name(inquiry, link->to));
}

static const char *blame_flow(const struct inquiry *inquiry, uint32_t flow)
{
    return inquiry->refusal->binding_flow = xstrdup(inquiry->planner->problem->flows.at[flow].id);
}

static const char *kind_of_path(const struct inquiry *inquiry)
{
    struct listed listed;

    if (!listed_start(&listed, inquiry->planner->problem, &inquiry->flow,
                      inquiry->planner->options.ignore))
        return "path";
    return inquiry->flow.paths.count ? "pinned path" : "candidate path";
}

static char *say_unreachable(const struct inquiry *inquiry)
{
    const char *from = node_name(inquiry, inquiry->flow.from);
    const char *to = node_name(inquiry, inquiry->flow.to);

    if (!inquiry->planner->router.met_long_path)
        return xasprintf("no working %s leads from %s to %s", kind_of_path(inquiry), from, to);
    inquiry->refusal->reason = REFUSAL_UNSUPPORTED;
    return xasprintf("every %s from %s to %s has more than the %u hops that its header can hold",
                     kind_of_path(inquiry), from, to, flow_max_hops(&inquiry->flow));
}

/* A link that every path needs, or NO_INDEX. */
static uint32_t find_bridge(const struct inquiry *inquiry)
{
    const struct path *path = &inquiry->paths.at[0];
    struct path_set detour;

    for (uint32_t hop = 0; hop < path->hop_count; hop++) {
        planner_set_link_up(inquiry->planner, path->links[hop], false);

        bool bridge = !reaches(inquiry, 0, 1, &detour);

        planner_set_link_up(inquiry->planner, path->links[hop], true);
        if (bridge)
            return path->links[hop];
    }
    return NO_INDEX;
}

static char *say_unprotected(const struct inquiry *inquiry)
{
    uint32_t bridge = find_bridge(inquiry), most = 1;
    struct path_set paths;

    if (bridge != NO_INDEX) {
        AUTO_FREE char *link = blame_link(inquiry, bridge);

        return xasprintf("%u replicas need disjoint paths, but every %s crosses link %s",
                         inquiry->flow.replicas, kind_of_path(inquiry), link);
    }
    while (most + 1 < inquiry->flow.replicas && reaches(inquiry, 0, most + 1, &paths))
        most++;
    return xasprintf("%u replicas need disjoint paths, but any %u %ss from %s to %s meet",
                     inquiry->flow.replicas, most + 1, kind_of_path(inquiry),
                     node_name(inquiry, inquiry->flow.from), node_name(inquiry, inquiry->flow.to));
}

static char *say_full(const struct inquiry *inquiry, const struct rung *rung, const char *link,
                      struct obstacle obstacle)
{
    const struct loads *loads = &inquiry->planner->loads;
    const struct link *full = &inquiry->planner->problem->links.at[obstacle.link];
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

static char *say_early(const struct inquiry *inquiry, struct obstacle obstacle)
{
    struct units_text earliest = units_time(flow_earliest(&inquiry->flow));

    if (inquiry->flow.from == inquiry->flow.to)
        return xasprintf("it never leaves %s, so nothing holds it until its window opens at %s",
                         node_name(inquiry, inquiry->flow.from), earliest.text);
    return xasprintf("a hop holds a packet for at most %s, so one of its routes cannot take more "
                     "than %s",
                     units_time(GLBF_MAX_DWELL_NS).text, units_time((ns_t)obstacle.amount).text);
}

static char *say_hold(const struct planner *planner, uint32_t position, struct obstacle obstacle,
                      const char *verb)
{
    const struct flow *flow = &planner->problem->flows.at[position];
    const struct node *node = &planner->problem->nodes.at[obstacle.node];
    double limit = node_hold_limit(node);
    const char *whose = node->limits.hold_memory == limit ? "its agent's --hold-memory"
                        : node_hold_is_guessed(node)
                            ? "the default for a node with an older agent and no hold_memory"
                            : "its hold_memory";

    return xasprintf(
        "the hold of node %s %s need %s%s, and %s allows %s%s", node->name, verb,
        units_size(obstacle.amount).text,
        node->limits.hold == HOLD_KIND_EDT ? " if its flows send their smallest packets" : "",
        whose, units_size(limit).text,
        obstacle.node == flow->from && flow->excess == EXCESS_SHAPE
            ? " (with 'excess: drop' this flow would need none of it)"
            : "");
}

char *explain_store(const struct planner *planner, uint32_t flow, struct obstacle obstacle,
                    const char *verb)
{
    const struct problem *problem = planner->problem;
    const char *node = problem->nodes.at[obstacle.node].name;

    switch (obstacle.kind) {
    case OBSTACLE_HOLD:
        return say_hold(planner, flow, obstacle, verb);
    case OBSTACLE_LONG_QUEUE:
        return xasprintf("a queue of link %s -> %s %s need room for %.0f packets if its flows send "
                         "their smallest, and has room for %d",
                         problem->nodes.at[problem->links.at[obstacle.link].from].name,
                         problem->nodes.at[problem->links.at[obstacle.link].to].name, verb,
                         ceil(obstacle.amount), GLBF_QUEUE_PACKETS);
    case OBSTACLE_TRAIL:
        return xasprintf("one replica of flow %s %s trail another by %.0f of its smallest packets, "
                         "and node %s is sure to remember only %d",
                         problem->flows.at[obstacle.flow == NO_INDEX ? flow : obstacle.flow].id,
                         verb, ceil(obstacle.amount), node, MOST_TRAILING_PACKETS);
    case OBSTACLE_FLOWS:
        return xasprintf("its agent's --max-flows lets only %.0f flows %s at node %s",
                         obstacle.amount,
                         obstacle.node == problem->flows.at[flow].from ? "start" : "end", node);
    case OBSTACLE_ROUTES:
        return xasprintf("its agent's --max-flows lets only %.0f routes start at node %s",
                         obstacle.amount, node);
    default:
        return xasprintf("the matches of node %s already use the most combinations of fields and "
                         "prefix lengths, which is %.0f, and its match would add one",
                         node, obstacle.amount);
    }
}

static char *say_obstacle(const struct inquiry *inquiry, const struct rung *rung,
                          struct obstacle obstacle)
{
    const struct flow *flow = &inquiry->flow;
    AUTO_FREE char *link = obstacle.link == NO_INDEX ? NULL : blame_link(inquiry, obstacle.link);
    const char *other = obstacle.flow == NO_INDEX ? NULL : blame_flow(inquiry, obstacle.flow);
    const char *route = flow->replicas > 1 ? "one of its best routes" : "its best route";
    struct units_text latest = units_time(flow_latest(flow));
    /* The time that the last node may be late by counts, as it does in the window. */
    ns_t margin = flow_latest(flow) - flow_span(inquiry->planner->problem, flow).latest;

    /* The last rung is reached only by routes that would be fast enough on an empty network. */
    if (obstacle.kind == OBSTACLE_SLOW && (rung->rules & RULE_QUEUES))
        obstacle.kind = OBSTACLE_QUEUED;
    switch (obstacle.kind) {
    case OBSTACLE_UNRELIABLE:
        return xasprintf("%s has reliability %.9g, below the %.9g required; the weakest link is %s",
                         route, obstacle.amount, flow->reliability, link);
    case OBSTACLE_FULL:
        return say_full(inquiry, rung, link, obstacle);
    case OBSTACLE_SLOW:
        return xasprintf("%s takes at least %s, over the %s allowed; the slowest link is %s", route,
                         units_time((ns_t)obstacle.amount + margin).text, latest.text, link);
    case OBSTACLE_LONG_DWELL:
        return xasprintf("link %s needs a dwell over the limit of %s", link,
                         units_time(GLBF_MAX_DWELL_NS).text);
    case OBSTACLE_EARLY:
        return say_early(inquiry, obstacle);
    case OBSTACLE_QUEUED:
        return xasprintf("behind other flows it would take %s, over the %s allowed; the longest "
                         "wait is on link %s",
                         units_time((ns_t)obstacle.amount + margin).text, latest.text, link);
    case OBSTACLE_DELAYS:
        return xasprintf("its burst on link %s would push flow %s out of its window", link, other);
    case OBSTACLE_RIVAL:
        return xasprintf("it must share no node or link with flow %s, which %sleaves it no route",
                         other, flow->avoid.count ? "" : "avoids it and ");
    default:
        return xstrdup("the search for its routes reached its bound");
    }
}

static char *say_why(struct inquiry *inquiry, const struct rung *rung)
{
    struct planner *planner = inquiry->planner;
    struct query query = {inquiry->position, &inquiry->flow, rung->rules};
    size_t mark = planner->loads.journal.count;

    if (rung->reason == REFUSAL_UNREACHABLE)
        return say_unreachable(inquiry);
    if (rung->reason == REFUSAL_PROTECTION)
        return say_unprotected(inquiry);

    struct obstacle obstacle = router_try(&planner->router, &query, &inquiry->paths);

    loads_undo(&planner->loads, mark);
    if (obstacle.kind == OBSTACLE_LONG_QUEUE)
        free(blame_link(inquiry, obstacle.link));
    if (obstacle_is_store(obstacle))
        return explain_store(planner, inquiry->position, obstacle, "would");
    return say_obstacle(inquiry, rung, obstacle);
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

        for (unsigned term = CHANGE_LATENCY; term <= CHANGE_TOLERANCE; term <<= 1) {
            if (refusal->alternatives[i].changes & term) {
                fputs(TAKE(joint, " and "), out);
                say_change(out, flow, &refusal->alternatives[i], term);
            }
        }
    }
    memory_stream_close(out);
}

void explain_refusal(struct planner *planner, uint32_t position)
{
    struct inquiry inquiry = {.planner = planner,
                              .position = position,
                              .flow = planner_flow(planner, position),
                              .refusal = &planner->plan.flows.at[position]};
    size_t rung = ARRAY_SIZE(ladder) - (planner->router.met_full_store ? 1 : 2);

    planner->router.met_long_path = false;
    if (!reaches(&inquiry, ALONE, inquiry.flow.replicas, &inquiry.paths))
        rung = ALONE;
    while (rung > 0 &&
           !reaches(&inquiry, rung - 1, rung > 1 ? inquiry.flow.replicas : 1, &inquiry.paths))
        rung--;
    placement_free(inquiry.refusal);
    inquiry.refusal->reason = ladder[rung].reason;
    inquiry.refusal->detail = say_why(&inquiry, &ladder[rung]);
    if (rung > 0)
        negotiate(planner, position, inquiry.refusal);
    say_alternatives(&inquiry.flow, inquiry.refusal);
}
