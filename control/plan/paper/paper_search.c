// SPDX-License-Identifier: BSD-2-Clause
/*
 * The search takes flows, replicas and candidates in file order and returns the assignment that
 * plain backtracking would find first. Two shortcuts skip only branches that hold no solution: the
 * queueing test runs at each step, as more flows can only lengthen a queue, and a dead end jumps
 * straight back to the latest choice that had a part in it.
 */
#include "control/plan/paper/paper_search.h"

#define MAX_WORK 200000000 /* after the first dead end */
#define NO_CHOICE (-1)

static double mbps(const struct link *link)
{
    return link->rate / 1e6;
}

double paper_hop_time(const struct paper *paper, const struct request *request, uint32_t position)
{
    const struct link *link = &paper->problem->links.at[position];

    return ms(paper->problem->nodes.at[link->to].processing) + request->packet / mbps(link);
}

/* Every flow through a node counts against each of its links. */
double paper_max_budget(struct paper *paper, const struct choice *choice)
{
    const struct request *request = &paper->requests[choice->flow];
    double budget = choice->min_budget + request->width;

    vec_each (position, &choice->links) {
        const struct link *link = &paper->problem->links.at[*position];

        budget -= (paper->bursts[link->from] - request->packet) / mbps(link);
    }
    paper->work += choice->length;
    return budget;
}

/* Whether two paths have a node in common, but for a first or last one that they share. */
static bool meet(const struct choice *a, const struct choice *b)
{
    uint32_t start = a->nodes[0] == b->nodes[0];
    uint32_t end = a->nodes[a->length - 1] == b->nodes[b->length - 1];

    for (uint32_t i = start; i + end < a->length; i++)
        for (uint32_t j = start; j + end < b->length; j++)
            if (a->nodes[i] == b->nodes[j])
                return true;
    return false;
}

/* The earliest choice of a rival whose path meets this one, or NO_CHOICE. */
static long rival_met(const struct paper *paper, const struct choice *choice)
{
    long first = NO_CHOICE;

    vec_each (rival, &paper->rivals.of.at[choice->flow]) {
        const struct request *other = &paper->requests[rival->flow];

        for (size_t i = other->first; i < MIN(other->first + other->flow.replicas, paper->depth);
             i++)
            if (meet(choice, &paper->choices.at[i]) && (first == NO_CHOICE || (long)i < first))
                first = (long)i;
    }
    return first;
}

static void add_to(struct paper *paper, double *where, double amount)
{
    vec_push(&paper->undo, (struct saved){where, *where});
    *where += amount;
}

static void take(struct paper *paper, struct choice *choice)
{
    const struct request *request = &paper->requests[choice->flow];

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
    const struct choice *choice = &paper->choices.at[--paper->depth];

    for (; paper->undo.count > choice->undo_mark; paper->undo.count--)
        *paper->undo.at[paper->undo.count - 1].where = paper->undo.at[paper->undo.count - 1].value;
    for (uint32_t i = 0; i < choice->length; i++)
        paper->visitors[choice->nodes[i]].count--;
}

static bool queues_fit(struct paper *paper, const struct choice *choice)
{
    for (uint32_t i = 0; i < choice->length; i++)
        vec_each (visitor, &paper->visitors[choice->nodes[i]])
            if (paper_max_budget(paper, &paper->choices.at[*visitor]) < 0)
                return false;
    return true;
}

/* Walks the candidate, and applies the tests that involve no other flow. */
static enum refusal walk(struct paper *paper, struct choice *choice)
{
    const struct request *request = &paper->requests[choice->flow];
    double reliability = 1;
    bool narrow = false;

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
    if (reliability < request->flow.reliability)
        return REFUSAL_RELIABILITY;
    if (narrow)
        return REFUSAL_BANDWIDTH;
    return choice->min_budget + request->width < 0 ? REFUSAL_LATENCY : REFUSAL_NONE;
}

/* Takes the choice's present candidate, or says why not and which earlier choice is to blame. */
static enum refusal try_candidate(struct paper *paper, struct choice *choice, long *culprit)
{
    const struct request *request = &paper->requests[choice->flow];
    enum refusal reason = walk(paper, choice);

    *culprit = NO_CHOICE;
    if (reason)
        return reason;
    for (const struct choice *twin = &paper->choices.at[request->first]; twin < choice; twin++)
        if (twin->nodes == choice->nodes || meet(twin, choice))
            return REFUSAL_PROTECTION;
    *culprit = rival_met(paper, choice);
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
    struct choice *choice = &paper->choices.at[paper->depth];
    struct request *request = &paper->requests[choice->flow];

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
    const struct request *stuck = &paper->requests[paper->choices.at[paper->depth].flow];
    long target = paper->depth > stuck->first ? (long)paper->depth - 1 : stuck->culprit;

    if (target == NO_CHOICE)
        return false;
    while (paper->depth > (size_t)target) {
        paper->choices.at[paper->depth].next = 0;
        take_back(paper);
    }

    struct request *resumed = &paper->requests[paper->choices.at[target].flow];

    if (resumed != stuck)
        resumed->culprit = (long)resumed->first - 1;
    return true;
}

uint32_t paper_search(struct paper *paper, bool *gave_up)
{
    uint32_t furthest = 0;
    uint64_t limit = UINT64_MAX;

    while (paper->depth < paper->choices.count) {
        const struct choice *choice = &paper->choices.at[paper->depth];
        struct request *request = &paper->requests[choice->flow];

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
