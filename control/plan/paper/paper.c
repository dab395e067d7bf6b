// SPDX-License-Identifier: BSD-2-Clause
/*
 * Quantities are in the paper's units (ms, Mb and Mbit/s), and are combined as it does.
 *
 * The search takes flows, replicas and candidates in file order and returns the assignment that
 * plain backtracking would find first. Two shortcuts skip only branches that hold no solution: the
 * queueing test runs at each step, as more flows can only lengthen a queue, and a dead end jumps
 * straight back to the latest choice that had a part in it.
 */
#include "control/plan/paper/paper.h"

#include <math.h>

#include "control/model/anti_affinity.h"
#include "control/model/listed_paths.h"
#include "control/model/policy.h"
#include "control/plan/paper/fewest_hops.h"

/* How many paths stand in for the candidates of ends that have none. */
#define FOUND_CANDIDATES 64
#define MAX_WORK 200000000 /* after the first dead end */
#define NO_CHOICE (-1)

/* The choice of one replica's path. */
struct path_choice {
    uint32_t flow;
    size_t next;           /* where its next candidate starts in the flow's list */
    const uint32_t *nodes; /* of the present one */
    uint32_t length;
    double min_budget;
    position_list links;
    size_t undo_mark;
};

struct paper_flow {
    struct flow flow;
    double packet, rate, width; /* width: of the window */
    size_t first;               /* its first choice */
    position_list candidates;   /* each is a length, followed by so many nodes */
    long culprit;               /* the latest choice of another flow that was in its way */
    enum refusal reason;        /* of the candidate that passed most tests */
};

struct saved_value {
    double *where, value;
};

struct paper {
    const struct problem *problem;
    struct anti_affinity avoidance;
    struct paper_flow *requests;
    VEC(struct path_choice) choices;
    size_t depth;            /* how many choices are made */
    double *used;            /* by link */
    double *bursts;          /* by node */
    position_list *visitors; /* by node: the choices whose paths have it */
    VEC(struct saved_value) undo;
    uint64_t work;
};

static double ms(ns_t time)
{
    return (double)time / NS_PER_MS;
}

static double mbps(const struct link *link)
{
    return link->rate / 1e6;
}

/* Processing and transmission on a link. */
static double paper_hop_time(const struct paper *paper, const struct paper_flow *request,
                             uint32_t position)
{
    const struct link *link = &paper->problem->links.at[position];

    return ms(paper->problem->nodes.at[link->to].processing) + request->packet / mbps(link);
}

/* MaxB. Every flow through a node counts against each of its links. */
static double paper_max_budget(struct paper *paper, const struct path_choice *choice)
{
    const struct paper_flow *request = &paper->requests[choice->flow];
    double budget = choice->min_budget + request->width;

    vec_each (position, &choice->links) {
        const struct link *link = &paper->problem->links.at[*position];

        budget -= (paper->bursts[link->from] - request->packet) / mbps(link);
    }
    paper->work += choice->length;
    return budget;
}

static void choice_path(const struct path_choice *choice, struct path *out)
{
    out->hop_count = choice->links.count;
    for (uint32_t i = 0; i < out->hop_count; i++)
        out->links[i] = choice->links.at[i];
}

/* Whether two paths have a risk or a node in common, but for a first or last one that they share.
 */
static bool meet(const struct paper *paper, const struct path_choice *a,
                 const struct path_choice *b)
{
    struct path first, second;
    uint32_t start = a->nodes[0] == b->nodes[0];
    uint32_t end = a->nodes[a->length - 1] == b->nodes[b->length - 1];

    for (uint32_t i = start; i + end < a->length; i++)
        for (uint32_t j = start; j + end < b->length; j++)
            if (a->nodes[i] == b->nodes[j])
                return true;
    choice_path(a, &first);
    choice_path(b, &second);
    return paths_shared_risk(paper->problem, &paper->requests[a->flow].flow, &first,
                             &paper->requests[b->flow].flow, &second);
}

/* The earliest choice of an avoided flow whose path meets this one, or NO_CHOICE. */
static long avoided_flow_met(const struct paper *paper, const struct path_choice *choice)
{
    long first = NO_CHOICE;

    vec_each (avoided, &paper->avoidance.of.at[choice->flow]) {
        const struct paper_flow *other = &paper->requests[avoided->flow];

        for (size_t i = other->first; i < MIN(other->first + other->flow.replicas, paper->depth);
             i++)
            if (meet(paper, choice, &paper->choices.at[i]) &&
                (first == NO_CHOICE || (long)i < first))
                first = (long)i;
    }
    return first;
}

static void add_to(struct paper *paper, double *where, double amount)
{
    vec_push(&paper->undo, (struct saved_value){where, *where});
    *where += amount;
}

static void take(struct paper *paper, struct path_choice *choice)
{
    const struct paper_flow *request = &paper->requests[choice->flow];

    choice->undo_mark = paper->undo.count;
    vec_each (link, &choice->links)
        add_to(paper, &paper->used[*link], request->rate);
    for (uint32_t i = 0; i < choice->length; i++) {
        add_to(paper, &paper->bursts[choice->nodes[i]], request->packet * request->flow.burst);
        vec_push(&paper->visitors[choice->nodes[i]], paper->depth);
    }
    paper->depth++;
}

static void take_back(struct paper *paper)
{
    const struct path_choice *choice = &paper->choices.at[--paper->depth];

    for (; paper->undo.count > choice->undo_mark; paper->undo.count--)
        *paper->undo.at[paper->undo.count - 1].where = paper->undo.at[paper->undo.count - 1].value;
    for (uint32_t i = 0; i < choice->length; i++)
        paper->visitors[choice->nodes[i]].count--;
}

static bool queues_fit(struct paper *paper, const struct path_choice *choice)
{
    for (uint32_t i = 0; i < choice->length; i++)
        vec_each (visitor, &paper->visitors[choice->nodes[i]])
            if (paper_max_budget(paper, &paper->choices.at[*visitor]) < 0)
                return false;
    return true;
}

/* Walks the candidate, and applies the tests that involve no other flow. */
static enum refusal walk(struct paper *paper, struct path_choice *choice)
{
    const struct paper_flow *request = &paper->requests[choice->flow];
    double reliability = 1;
    bool narrow = false;
    struct path path;

    choice->links.count = 0;
    choice->min_budget = ms(flow_latest(&request->flow)) - request->width;
    for (uint32_t i = 1; i < choice->length; i++) {
        uint32_t position =
            problem_find_link(paper->problem, choice->nodes[i - 1], choice->nodes[i]);

        if (position == NO_INDEX)
            return REFUSAL_UNREACHABLE;

        const struct link *link = &paper->problem->links.at[position];

        vec_push(&choice->links, position);
        choice->min_budget -= paper_hop_time(paper, request, position) + ms(link->delay);
        reliability *= link->reliability;
        narrow |= mbps(link) <= request->rate;
    }
    paper->work += 8 * choice->length;
    choice_path(choice, &path);
    if (policy_judge_path(paper->problem, &request->flow, &path).rule)
        return REFUSAL_POLICY;
    if (reliability < request->flow.reliability)
        return REFUSAL_RELIABILITY;
    if (narrow)
        return REFUSAL_BANDWIDTH;
    return choice->min_budget + request->width < 0 ? REFUSAL_LATENCY : REFUSAL_NONE;
}

/* Takes the choice's present candidate, or says why not and which earlier choice is to blame. */
static enum refusal try_candidate(struct paper *paper, struct path_choice *choice, long *culprit)
{
    const struct paper_flow *request = &paper->requests[choice->flow];
    enum refusal reason = walk(paper, choice);

    *culprit = NO_CHOICE;
    if (reason)
        return reason;
    for (const struct path_choice *twin = &paper->choices.at[request->first]; twin < choice; twin++)
        if (twin->nodes == choice->nodes || meet(paper, twin, choice))
            return REFUSAL_PROTECTION;
    *culprit = avoided_flow_met(paper, choice);
    if (*culprit != NO_CHOICE)
        return REFUSAL_ANTI_AFFINITY;
    *culprit = (long)request->first - 1;
    vec_each (link, &choice->links)
        if (mbps(&paper->problem->links.at[*link]) <= paper->used[*link] + request->rate)
            return REFUSAL_BANDWIDTH;
    take(paper, choice);
    if (queues_fit(paper, choice))
        return REFUSAL_NONE;
    take_back(paper);
    return REFUSAL_LATENCY;
}

static bool take_next_candidate(struct paper *paper)
{
    struct path_choice *choice = &paper->choices.at[paper->depth];
    struct paper_flow *request = &paper->requests[choice->flow];

    while (choice->next < request->candidates.count) {
        long culprit;

        choice->length = request->candidates.at[choice->next];
        choice->nodes = &request->candidates.at[choice->next + 1];
        choice->next += choice->length + 1;

        enum refusal reason = try_candidate(paper, choice, &culprit);

        if (!reason)
            return true;
        if (culprit > request->culprit || request->reason == REFUSAL_UNREACHABLE)
            request->reason = reason;
        request->culprit = MAX(request->culprit, culprit);
    }
    return false;
}

/* Goes back from a choice that has no candidate left. Returns false if nothing can help. */
static bool retreat(struct paper *paper)
{
    const struct paper_flow *stuck = &paper->requests[paper->choices.at[paper->depth].flow];
    long target = paper->depth > stuck->first ? (long)paper->depth - 1 : stuck->culprit;

    if (target == NO_CHOICE)
        return false;
    while (paper->depth > (size_t)target) {
        paper->choices.at[paper->depth].next = 0;
        take_back(paper);
    }

    struct paper_flow *resumed = &paper->requests[paper->choices.at[target].flow];

    if (resumed != stuck)
        resumed->culprit = (long)resumed->first - 1;
    return true;
}

/* Makes every choice and returns NO_INDEX, or returns the last flow that it reached in vain. */
static uint32_t paper_search(struct paper *paper, bool *gave_up)
{
    uint32_t furthest = 0;
    uint64_t limit = UINT64_MAX;

    while (paper->depth < paper->choices.count) {
        const struct path_choice *choice = &paper->choices.at[paper->depth];
        struct paper_flow *request = &paper->requests[choice->flow];

        if (paper->depth == request->first && choice->next == 0)
            request->culprit = NO_CHOICE;
        if (take_next_candidate(paper))
            continue;
        furthest = MAX(furthest, choice->flow);
        limit = MIN(limit, paper->work + MAX_WORK);
        *gave_up = ++paper->work > limit;
        if (*gave_up || !retreat(paper))
            return furthest;
    }
    return NO_INDEX;
}

/* Why the flow is refused by itself, or NULL. */
static const char *beyond_the_paper(const struct problem *problem, const struct flow *flow)
{
    if (flow->unsupported)
        return flow->unsupported;
    if (flow_is_tree(flow))
        return "the paper calculus has no multicast";
    if (flow->least_latency || flow->deliver_early)
        return "the paper calculus needs a window with both its ends";
    if (!flow_is_plain(problem, flow))
        return "the paper calculus has no hosts";
    if (match_is_ethernet(&flow->match))
        return "the paper calculus has no Ethernet flows";
    return flow->partner ? "the paper calculus has no conversations" : NULL;
}

static void add_request(struct paper *paper, struct adjacency *adjacency, uint32_t position,
                        unsigned ignore)
{
    struct paper_flow *request = &paper->requests[position];
    struct flow flow = flow_as_planned(&paper->problem->flows.at[position], ignore);
    const char *unsupported = beyond_the_paper(paper->problem, &flow);
    struct listed_paths listed;

    /* With no replica to choose a path for, an unsupported flow takes no part in the search. */
    flow.replicas = unsupported ? 0 : MIN(flow.replicas, GLBF_MAX_REPLICAS + 1);
    *request = (struct paper_flow){
        .flow = flow,
        .packet = flow.packet * 8 / 1e6,
        .rate = flow.rate / 1e6,
        .width = ms(flow.deadline ? flow.latency : 2 * flow.tolerance),
        .first = paper->choices.count,
        .reason = REFUSAL_UNREACHABLE,
    };
    for (uint32_t i = 0; i < flow.replicas; i++)
        vec_push(&paper->choices, (struct path_choice){.flow = position});
    if (unsupported || flow.replicas > GLBF_MAX_REPLICAS) {
        request->reason = REFUSAL_UNSUPPORTED;
    } else if (!listed_paths_start(&listed, paper->problem, &flow, ignore)) {
        fewest_hop_paths(adjacency, flow.from, flow.to, FOUND_CANDIDATES, &request->candidates);
    } else {
        while (listed_paths_next(&listed)) {
            vec_push(&request->candidates, listed.length);
            for (uint32_t i = 0; i < listed.length; i++)
                vec_push(&request->candidates, listed.nodes[i]);
        }
    }
}

static struct route describe_route(struct paper *paper, const struct path_choice *choice)
{
    const struct paper_flow *request = &paper->requests[choice->flow];
    struct path path;

    choice_path(choice, &path);

    struct route route = route_from_path(paper->problem, &request->flow, &path);

    route.wire_bytes = flow_packet_bytes(&request->flow);
    route.min_budget_ms = choice->min_budget;
    route.max_budget_ms = paper_max_budget(paper, choice);
    route.hop_delay_ms = path.hop_count ? MAX(choice->min_budget, 0) / path.hop_count : 0;
    for (uint32_t i = 0; i < path.hop_count; i++)
        route.hops[i].dwell = llround(
            (paper_hop_time(paper, request, path.links[i]) + route.hop_delay_ms) * NS_PER_MS);
    return route;
}

static struct placement describe(struct paper *paper, const struct paper_flow *request)
{
    struct placement placement = {.admitted = true, .route_count = request->flow.replicas};
    double earliest = ms(flow_latest(&request->flow)) - request->width;

    placement.routes = xcalloc(placement.route_count, sizeof(*placement.routes));
    for (uint32_t i = 0; i < placement.route_count; i++) {
        const struct path_choice *choice = &paper->choices.at[request->first + i];
        ns_t latency = llround((earliest - MIN(choice->min_budget, 0)) * NS_PER_MS);

        placement.routes[i] = describe_route(paper, choice);
        placement.latency = MAX(placement.latency, latency);
    }
    placement.reliability = routes_reliability(&placement);
    return placement;
}

static struct placement refuse(const struct paper_flow *stuck, bool gave_up)
{
    return (struct placement){
        .reason = stuck->reason,
        .binding_flow = xstrdup(stuck->flow.id),
        .detail = xasprintf("the paper's search places all flows or none, and it %s flow %s",
                            gave_up ? "gave up at its bound before it could place" : "cannot place",
                            stuck->flow.id),
    };
}

static struct placement outcome(struct paper *paper, const struct paper_flow *request,
                                uint32_t stuck, bool gave_up)
{
    const char *unsupported = beyond_the_paper(paper->problem, &request->flow);

    if (unsupported)
        return (struct placement){.reason = REFUSAL_UNSUPPORTED, .detail = xstrdup(unsupported)};
    return stuck == NO_INDEX ? describe(paper, request) : refuse(&paper->requests[stuck], gave_up);
}

static void paper_free(struct paper *paper)
{
    for (size_t i = 0; i < paper->problem->flows.count; i++)
        vec_free(&paper->requests[i].candidates);
    for (size_t i = 0; i < paper->problem->nodes.count; i++)
        vec_free(&paper->visitors[i]);
    vec_each (choice, &paper->choices)
        vec_free(&choice->links);
    vec_free(&paper->choices);
    vec_free(&paper->undo);
    anti_affinity_free(&paper->avoidance);
    free(paper->requests);
    free(paper->used);
    free(paper->bursts);
    free(paper->visitors);
}

void paper_plan(const struct problem *problem, unsigned ignore, struct plan *out)
{
    struct adjacency adjacency CLEANUP(adjacency_free);
    struct paper paper CLEANUP(paper_free) = {
        .problem = problem,
        .requests = xcalloc(problem->flows.count, sizeof(*paper.requests)),
        .used = xcalloc(problem->links.count, sizeof(*paper.used)),
        .bursts = xcalloc(problem->nodes.count, sizeof(*paper.bursts)),
        .visitors = xcalloc(problem->nodes.count, sizeof(*paper.visitors)),
    };

    adjacency_init(&adjacency, problem);
    anti_affinity_update(&paper.avoidance, problem, ignore);
    for (uint32_t i = 0; i < problem->flows.count; i++)
        add_request(&paper, &adjacency, i, ignore);
    *out = (struct plan){.calculus = CALCULUS_PAPER, .ignore = ignore};

    uint32_t stuck = paper_search(&paper, &out->gave_up);

    for (uint32_t i = 0; i < problem->flows.count; i++)
        vec_push(&out->flows, outcome(&paper, &paper.requests[i], stuck, out->gave_up));
}
