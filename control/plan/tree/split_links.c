// SPDX-License-Identifier: BSD-2-Clause
/*
 * Two trees whose paths to each listener are disjoint exist wherever each listener has two disjoint
 * paths by itself (Whitty's theorem), but growing them greedily can end in a trap.
 *
 * This puts the nodes in a row, such that each can be reached from the source both through earlier
 * nodes alone and through later ones alone (a low-high order). One tree then takes only links that
 * go forwards in the row, and the other only those that go backwards. Nodes that can be reached
 * only through another share its place. Each link from the source is a vertex of the row too, so
 * that only one tree takes it. The graph is the union of the listeners' own pairs of paths.
 */
#include "control/plan/tree/fallbacks.h"

struct row_edge {
    uint32_t from, to, link;
};

struct row_vertex {
    position_list next; /* vertices */
    uint32_t place;     /* in the row, or NO_INDEX */
    uint32_t seen;      /* the last search that reached it */
    bool from_source;   /* it is a link from the source */
    bool offered;       /* an edge enters it from the source or from the row */
};

struct row {
    VEC(struct row_vertex) vertices;
    VEC(struct row_edge) edges;
    struct index vertex_of, known_links;
    position_list offers, stack;
    uint32_t search;
    uint64_t *work;
};

static uint32_t vertex_for(struct row *row, uint32_t position, bool from_source)
{
    uint64_t key = index_pair(from_source, position);

    if (index_get(&row->vertex_of, key) == NO_INDEX) {
        index_put(&row->vertex_of, key, row->vertices.count);
        vec_push(&row->vertices, (struct row_vertex){.place = NO_INDEX,
                                                     .from_source = from_source,
                                                     .offered = from_source});
    }
    return index_get(&row->vertex_of, key);
}

static void add_path(struct row *row, const struct problem *problem, const struct path *path)
{
    for (uint32_t hop = 0; hop < path->hop_count; hop++) {
        uint32_t link = path->links[hop];

        if (index_get(&row->known_links, link) != NO_INDEX)
            continue;

        uint32_t from = vertex_for(row, hop ? problem->links.at[link].from : link, hop == 0);
        uint32_t to = vertex_for(row, problem->links.at[link].to, false);

        index_put(&row->known_links, link, 0);
        vec_push(&row->edges, (struct row_edge){from, to, link});
        vec_push(&row->vertices.at[from].next, to);
    }
}

static void visit(struct row *row, uint32_t position, uint32_t without)
{
    struct row_vertex *vertex = &row->vertices.at[position];

    if (position != without && vertex->place == NO_INDEX &&
        TAKE(vertex->seen, row->search) != row->search)
        vec_push(&row->stack, position);
}

/* Marks what the source reaches through vertices that have no place yet, but for one. */
static void search_without(struct row *row, uint32_t without)
{
    row->search++;
    for (uint32_t i = 0; i < row->vertices.count; i++)
        if (row->vertices.at[i].from_source)
            visit(row, i, without);
    while (row->stack.count > 0) {
        const position_list *next = &row->vertices.at[row->stack.at[--row->stack.count]].next;

        vec_each (vertex, next)
            visit(row, *vertex, without);
    }
    *row->work += row->vertices.count + row->edges.count;
}

static bool is_cut_off(const struct row *row, const struct row_vertex *vertex)
{
    return vertex->place == NO_INDEX && vertex->seen != row->search;
}

/* From an offered vertex, comes to one that cuts no other offered vertex off. */
static void find_harmless(struct row *row, uint32_t candidate)
{
    for (uint32_t other = candidate; other != NO_INDEX;) {
        candidate = TAKE(other, NO_INDEX);
        search_without(row, candidate);
        for (uint32_t i = 0; i < row->vertices.count; i++)
            if (i != candidate && row->vertices.at[i].offered &&
                is_cut_off(row, &row->vertices.at[i]))
                other = i;
    }
}

/* The earliest offer that is open, and failing that a link from the source; or NO_INDEX. */
static uint32_t next_candidate(const struct row *row)
{
    vec_each (offer, &row->offers)
        if (row->vertices.at[*offer].place == NO_INDEX)
            return *offer;
    for (uint32_t i = 0; i < row->vertices.count; i++)
        if (row->vertices.at[i].place == NO_INDEX && row->vertices.at[i].from_source)
            return i;
    return NO_INDEX;
}

static void place_all(struct row *row)
{
    for (uint32_t place = 0, candidate; (candidate = next_candidate(row)) != NO_INDEX; place++) {
        find_harmless(row, candidate);
        vec_each (vertex, &row->vertices) {
            if (!is_cut_off(row, vertex))
                continue;
            vertex->place = place;
            vec_each (next, &vertex->next)
                if (!TAKE(row->vertices.at[*next].offered, true))
                    vec_push(&row->offers, *next);
        }
    }
}

static void row_free(struct row *row)
{
    vec_each (vertex, &row->vertices)
        vec_free(&vertex->next);
    vec_free(&row->vertices);
    vec_free(&row->edges);
    vec_free(&row->offers);
    vec_free(&row->stack);
    index_free(&row->vertex_of);
    index_free(&row->known_links);
}

bool split_links(struct growth *growth)
{
    const struct problem *problem = growth->space->problem;
    CLEANUP(row_free) struct row row = {.work = &growth->space->loads->work};
    struct path_set pair;

    for (uint32_t listener = 0; listener < growth->listeners; listener++) {
        if (!growth_reach_alone(growth, listener, &pair))
            return false;
        add_path(&row, problem, &pair.at[0]);
        add_path(&row, problem, &pair.at[1]);
    }
    place_all(&row);
    free(growth->sides);
    growth->sides = xcalloc(problem->links.count, sizeof(*growth->sides));
    vec_each (edge, &row.edges) {
        uint32_t from = row.vertices.at[edge->from].place, to = row.vertices.at[edge->to].place;

        growth->sides[edge->link] = (from <= to) | (from >= to) << 1;
    }
    return true;
}
