// SPDX-License-Identifier: BSD-2-Clause
#include "control/model/problem.h"

#include <string.h>

uint32_t problem_add_node(struct problem *problem, struct node node)
{
    names_put(&problem->node_index, node.name, problem->nodes.count);
    vec_push(&problem->nodes, node);
    return problem->nodes.count - 1;
}

uint32_t problem_add_flow(struct problem *problem, struct flow flow)
{
    names_put(&problem->flow_index, flow.id, problem->flows.count);
    vec_push(&problem->flows, flow);
    return problem->flows.count - 1;
}

uint32_t problem_add_link(struct problem *problem, struct link link)
{
    uint32_t position = problem->links.count;
    uint32_t last = problem_find_link(problem, link.from, link.to);
    struct link *links = problem->links.at;

    link.next_parallel = NO_INDEX;
    if (last == NO_INDEX) {
        link.parallel = 0;
        link.reverse = problem_find_link(problem, link.to, link.from);
        index_put(&problem->link_index, index_pair(link.from, link.to), position);
    } else {
        while (links[last].next_parallel != NO_INDEX)
            last = links[last].next_parallel;
        links[last].next_parallel = position;
        link.parallel = links[last].parallel + 1;
        link.reverse =
            links[last].reverse == NO_INDEX ? NO_INDEX : links[links[last].reverse].next_parallel;
    }
    if (link.reverse != NO_INDEX)
        links[link.reverse].reverse = position;
    vec_push(&problem->links, link);
    return position;
}

void problem_add_candidate(struct problem *problem, const uint32_t *nodes, uint32_t length)
{
    uint32_t position = problem->candidates.count;
    uint32_t first = problem_find_candidate(problem, nodes[0], nodes[length - 1]);
    position_list *all = &problem->candidate_nodes;

    vec_push(&problem->candidates, (struct candidate){all->count, length, NO_INDEX, position});
    vec_reserve(all, all->count + length);
    memcpy(all->at + all->count, nodes, length * sizeof(*nodes));
    all->count += length;

    if (first == NO_INDEX) {
        index_put(&problem->candidate_index, index_pair(nodes[0], nodes[length - 1]), position);
    } else {
        struct candidate *head = &problem->candidates.at[first];

        problem->candidates.at[head->last].next = position;
        head->last = position;
    }
}

void problem_remove_flow(struct problem *problem, uint32_t flow)
{
    struct flow *slot = &problem->flows.at[flow];

    names_remove(&problem->flow_index, slot->id);
    flow_free(slot);
    if (flow != --problem->flows.count) {
        *slot = problem->flows.at[problem->flows.count];
        names_put(&problem->flow_index, slot->id, flow);
    }
}

uint32_t problem_find_node(const struct problem *problem, const char *name)
{
    return names_find(&problem->node_index, name);
}

uint32_t problem_find_flow(const struct problem *problem, const char *id)
{
    return names_find(&problem->flow_index, id);
}

uint32_t problem_find_link(const struct problem *problem, uint32_t from, uint32_t to)
{
    return index_get(&problem->link_index, index_pair(from, to));
}

uint32_t problem_find_candidate(const struct problem *problem, uint32_t from, uint32_t to)
{
    return index_get(&problem->candidate_index, index_pair(from, to));
}

void position_list_replace(position_list *list, uint32_t from, uint32_t to)
{
    size_t kept = 0;

    vec_each (position, list)
        if (*position != from || to != NO_INDEX)
            list->at[kept++] = *position == from ? to : *position;
    list->count = kept;
}

name_list name_list_copy(const name_list *names)
{
    name_list copy = {0};

    vec_each (name, names)
        vec_push(&copy, xstrdup(*name));
    return copy;
}

bool name_list_equal(const name_list *a, const name_list *b)
{
    for (size_t i = 0; i < a->count && i < b->count; i++)
        if (strcmp(a->at[i], b->at[i]) != 0)
            return false;
    return a->count == b->count;
}

bool name_list_has(const name_list *names, const char *name)
{
    vec_each (other, names)
        if (strcmp(*other, name) == 0)
            return true;
    return false;
}

void name_list_free(name_list *names)
{
    vec_each (name, names)
        free(*name);
    vec_free(names);
}

void node_free(struct node *node)
{
    free(node->name);
    free(node->agent);
    free(node->domain);
    name_list_free(&node->edges);
    name_list_free(&node->labels);
    name_list_free(&node->risks);
    *node = (struct node){0};
}

void wiring_free(struct wiring *wiring)
{
    if (!wiring)
        return;
    free(wiring->interface);
    free(wiring->peer_interface);
    free(wiring);
}

void link_free(struct link *link)
{
    wiring_free(TAKE(link->wiring, NULL));
    name_list_free(&link->labels);
    name_list_free(&link->risks);
}

struct problem_mark problem_mark(const struct problem *problem)
{
    return (struct problem_mark){problem->nodes.count, problem->links.count, problem->flows.count,
                                 problem->candidates.count};
}

static void truncate_links(struct problem *problem, size_t count)
{
    struct link *links = problem->links.at;

    while (problem->links.count > count) {
        uint32_t position = --problem->links.count;
        const struct link *link = &links[position];
        uint32_t before = problem_find_link(problem, link->from, link->to);

        if (before == position) {
            index_remove(&problem->link_index, index_pair(link->from, link->to));
        } else {
            while (links[before].next_parallel != position)
                before = links[before].next_parallel;
            links[before].next_parallel = NO_INDEX;
        }
        if (link->reverse != NO_INDEX)
            links[link->reverse].reverse = NO_INDEX;
        link_free(&links[position]);
    }
}

static void truncate_candidates(struct problem *problem, size_t count)
{
    struct candidate *candidates = problem->candidates.at;

    if (count == problem->candidates.count)
        return;
    for (size_t i = count; i < problem->candidates.count; i++) {
        const uint32_t *nodes = problem->candidate_nodes.at + candidates[i].first;
        uint64_t ends = index_pair(nodes[0], nodes[candidates[i].length - 1]);
        uint32_t first = index_get(&problem->candidate_index, ends), last = first;

        if (first >= count) {
            index_remove(&problem->candidate_index, ends);
        } else if (candidates[first].last >= count) {
            while (candidates[last].next < count)
                last = candidates[last].next;
            candidates[last].next = NO_INDEX;
            candidates[first].last = last;
        }
    }
    problem->candidate_nodes.count = candidates[count].first;
    problem->candidates.count = count;
}

void problem_truncate(struct problem *problem, struct problem_mark mark)
{
    while (problem->flows.count > mark.flows)
        problem_remove_flow(problem, problem->flows.count - 1);
    truncate_candidates(problem, mark.candidates);
    truncate_links(problem, mark.links);
    while (problem->nodes.count > mark.nodes) {
        struct node *node = &problem->nodes.at[--problem->nodes.count];

        names_remove(&problem->node_index, node->name);
        node_free(node);
    }
}

void problem_free(struct problem *problem)
{
    vec_each (node, &problem->nodes)
        node_free(node);
    vec_each (link, &problem->links)
        link_free(link);
    vec_each (flow, &problem->flows)
        flow_free(flow);
    vec_free(&problem->nodes);
    vec_free(&problem->links);
    vec_free(&problem->flows);
    vec_free(&problem->candidates);
    vec_free(&problem->candidate_nodes);
    names_free(&problem->node_index);
    index_free(&problem->link_index);
    names_free(&problem->flow_index);
    index_free(&problem->candidate_index);
}

static position_list position_list_copy(const position_list *list)
{
    size_t count = list->count;

    return (position_list){count ? xmemdup(list->at, count * sizeof(*list->at)) : NULL, count,
                           count};
}

struct flow flow_copy(const struct flow *flow)
{
    struct flow copy = *flow;

    copy.id = xstrdup(flow->id);
    copy.partner = xstrdup(flow->partner);
    copy.unsupported = xstrdup(flow->unsupported);
    copy.listeners = position_list_copy(&flow->listeners);
    copy.avoid = name_list_copy(&flow->avoid);
    copy.require = name_list_copy(&flow->require);
    copy.require_nodes = name_list_copy(&flow->require_nodes);
    copy.exclude = name_list_copy(&flow->exclude);
    memset(&copy.paths, 0, sizeof(copy.paths));
    vec_each (path, &flow->paths)
        vec_push(&copy.paths, position_list_copy(path));
    return copy;
}

void flow_free(struct flow *flow)
{
    free(flow->id);
    free(flow->unsupported);
    free(flow->partner);
    vec_free(&flow->listeners);
    name_list_free(&flow->avoid);
    name_list_free(&flow->require);
    name_list_free(&flow->require_nodes);
    name_list_free(&flow->exclude);
    vec_each (path, &flow->paths)
        vec_free(path);
    vec_free(&flow->paths);
    *flow = (struct flow){0};
}
