// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/route/adjacency.h"

#include <string.h>

static int compare_names(const void *a, const void *b, void *nodes)
{
    const struct node *at = nodes;

    return strcmp(at[*(const uint32_t *)a].name, at[*(const uint32_t *)b].name);
}

void adjacency_init(struct adjacency *adjacency, const struct problem *problem)
{
    size_t count = problem->nodes.count;
    AUTO_FREE uint32_t *order = xcalloc(count, sizeof(*order));
    unsigned __int128 total = 0;

    *adjacency =
        (struct adjacency){.problem = problem, .rank = xcalloc(count, sizeof(*adjacency->rank))};
    for (uint32_t i = 0; i < count; i++)
        order[i] = i;
    qsort_r(order, count, sizeof(*order), compare_names, problem->nodes.at);
    for (uint32_t i = 0; i < count; i++)
        adjacency->rank[order[i]] = i;
    vec_each (link, &problem->links)
        total += link_transit(problem, link);
    adjacency->mean_transit = 1 + (total ? (double)total / (double)problem->links.count : 0);
}

void adjacency_free(struct adjacency *adjacency)
{
    free(adjacency->rank);
    for (size_t i = 0; i < ARRAY_SIZE(adjacency->sides); i++) {
        free(adjacency->sides[i].first);
        free(adjacency->sides[i].sorted);
        free(adjacency->sides[i].arcs);
    }
}

static struct adjacency_side build_side(const struct problem *problem, enum direction direction)
{
    uint32_t *first = xcalloc(problem->nodes.count + 1, sizeof(*first));
    struct arc *arcs = xcalloc(problem->links.count, sizeof(*arcs));

    vec_each (link, &problem->links)
        first[link_tail(link, direction)]++;
    for (size_t node = 0; node < problem->nodes.count; node++)
        first[node + 1] += first[node];
    for (uint32_t i = problem->links.count; i-- > 0;)
        arcs[--first[link_tail(&problem->links.at[i], direction)]] =
            adjacency_arc(problem, i, direction);
    return (struct adjacency_side){first, xcalloc(problem->nodes.count, sizeof(bool)), arcs};
}

static int compare_arcs(const void *left, const void *right, void *ranks)
{
    const struct arc *a = left, *b = right;
    const uint32_t *rank = ranks;

    if (a->transit != b->transit)
        return a->transit < b->transit ? -1 : 1;
    if (a->node != b->node)
        return rank[a->node] < rank[b->node] ? -1 : 1;
    return (a->link > b->link) - (a->link < b->link);
}

struct arcs adjacency_arcs(struct adjacency *adjacency, enum direction direction, uint32_t node)
{
    struct adjacency_side *side = &adjacency->sides[direction];

    if (!side->first)
        *side = build_side(adjacency->problem, direction);

    struct arc *arcs = side->arcs + side->first[node];
    uint32_t count = side->first[node + 1] - side->first[node];

    if (!side->sorted[node])
        qsort_r(arcs, count, sizeof(*arcs), compare_arcs, adjacency->rank);
    side->sorted[node] = true;
    return (struct arcs){.at = arcs, .count = count};
}
