// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/readers/graph/graph.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "control/formats/syntax/limits.h"
#include "lib/text/text.h"

#define EARTH_RADIUS_KM 6371.0
/* NetworkX lays its drawings out within this distance of the origin. */
#define LAYOUT_EXTENT 1.5

struct graph_file graph_start(struct draft_problem *draft, struct source *source)
{
    return (struct graph_file){.reader = {draft, source}};
}

bool graph_is_true(const char *text)
{
    return strcmp(text, "1") == 0 || strcasecmp(text, "true") == 0 || strcasecmp(text, "yes") == 0;
}

static void write_tuple(const struct value *value, FILE *out)
{
    fputs(value->kind == EVENT_TEXT ? value->text : "(", out);
    value_each (member, value) {
        write_tuple(member, out);
        fputs(member->next ? ", " : "", out);
    }
    fputs(value->kind == EVENT_TEXT ? "" : ")", out);
}

/* A lasting copy of a member as one line of text, or NULL. A NetworkX node may be a tuple. */
static const char *keep(struct graph_file *graph, const struct value *map, const char *key)
{
    const struct value *value = value_get(map, key);
    AUTO_FREE char *tuple = NULL;
    size_t size;

    /* Python writes a missing label as NaN. */
    if (value && !value->quoted && strcasecmp(value->text, "nan") == 0)
        return NULL;

    if (value && value->kind == EVENT_LIST) {
        FILE *out = memory_stream(&tuple, &size);

        write_tuple(value, out);
        memory_stream_close(out);
    }

    const char *text = tuple ?: value ? value->text : "";
    char *copy = text_trim(arena_text(&graph->texts, text));

    for (char *at = copy; (at = strpbrk(at, "\n\t"));)
        *at = ' ';
    return *copy ? copy : NULL;
}

void graph_add_node(struct graph_file *graph, const struct value *node)
{
    struct place place = {graph->reader.source, node->line};

    if (node->kind != EVENT_MAP)
        place_error(place, "got %s, expected a node with its attributes",
                    value_describe(node).text);
    if (source_failed(place.source) ||
        !draft_check_room(graph->nodes.count, MAX_NODES, "nodes", place))
        return;

    struct graph_node added = {keep(graph, node, "id"),
                               keep(graph, node, "label") ?: keep(graph, node, "name"), node->line};

    added.id = added.id ?: added.label;
    if (!added.id) {
        place_error(place, "a node has no id");
        return;
    }

    uint32_t first = names_find(&graph->ids, added.id);

    if (first != NO_INDEX && strcmp(graph->nodes.at[first].id, added.id) != 0) {
        place_warn(place, SECOND_SPELLING_WARNING, added.id);
        return;
    }
    if (first != NO_INDEX)
        place_error(place, "the node id '%.200s' is repeated: it is already on line %u", added.id,
                    graph->nodes.at[first].line);
    added.attributes = graph_attributes_of_node(&graph->reader, node);
    names_put(&graph->ids, added.id, graph->nodes.count);
    vec_push(&graph->nodes, added);
}

void graph_add_edge(struct graph_file *graph, const struct value *edge, int directed)
{
    struct place place = {graph->reader.source, edge->line};
    struct graph_edge added = {{keep(graph, edge, "source"), keep(graph, edge, "target")},
                               .line = edge->line,
                               .number = graph->edges.count,
                               .directed = directed};

    if (!added.ends[0] || !added.ends[1])
        place_error(place, "an edge has no '%s'", added.ends[0] ? "target" : "source");
    if (source_failed(place.source) ||
        !draft_check_room(graph->edges.count, MAX_LINKS, "links", place))
        return;
    added.attributes = graph_attributes_of_edge(&graph->reader, edge);
    vec_push(&graph->edges, added);
}

static uint32_t find_end(const struct graph_file *graph, const char *end, bool by_count)
{
    if (!by_count)
        return names_find(&graph->ids, end);

    char *rest;
    unsigned long position = strtoul(end, &rest, 10);

    return !*rest && position < graph->nodes.count ? position : NO_INDEX;
}

/* Returns the first edge with an end that is not found, or NULL. */
static const struct graph_edge *find_ends(struct graph_file *graph, bool by_count)
{
    vec_each (edge, &graph->edges) {
        for (int end = 0; end < 2; end++)
            edge->nodes[end] = find_end(graph, edge->ends[end], by_count);
        if (edge->nodes[0] == NO_INDEX || edge->nodes[1] == NO_INDEX)
            return edge;
    }
    return NULL;
}

static void join_edges(struct graph_file *graph)
{
    const struct graph_edge *loose = find_ends(graph, false);

    if (!loose)
        return;

    struct suggestion suggestion = {.typed = loose->ends[loose->nodes[0] != NO_INDEX]};

    if (graph->ends_may_count && !find_ends(graph, true)) {
        source_note(graph->reader.source, 0,
                    "taking the ends of edges as positions in the list of nodes");
        return;
    }
    vec_each (node, &graph->nodes)
        suggestion_consider(&suggestion, node->id);
    source_error(graph->reader.source, loose->line,
                 "an edge has the unknown node '%.200s' as an end%s", suggestion.typed,
                 suggestion_text(&suggestion).text);
}

/* Each node with a repeated label gets "#" and its id added, so no name depends on the order. */
static void add_nodes(struct graph_file *graph)
{
    struct draft_problem *draft = graph->reader.draft;
    struct names firsts = {0};
    AUTO_FREE bool *shared = xcalloc(graph->nodes.count, sizeof(*shared));
    size_t renamed = 0;
    const char *example = NULL;

    vec_each (node, &graph->nodes) {
        node->label = node->label ?: node->id;

        uint32_t first = names_find(&firsts, node->label);

        if (first == NO_INDEX)
            names_put(&firsts, node->label, node - graph->nodes.at);
        else
            shared[first] = shared[node - graph->nodes.at] = true;
    }
    for (size_t i = 0; i < graph->nodes.count && !draft_failed(draft); i++) {
        const struct graph_node *node = &graph->nodes.at[i];
        bool repeated = shared[i];
        char *name = repeated ? xasprintf("%s#%s", node->label, node->id) : xstrdup(node->label);

        while (repeated && names_find(&firsts, name) != NO_INDEX)
            free(TAKE(name, xasprintf("%s#", name)));

        struct node added = {name, node->attributes.processing,
                             .hold_memory = node->attributes.hold_memory};

        graph_rules_to_node(node->attributes.rules, &added);

        uint32_t position = draft_add_node(
            draft, added,
            (struct node_origin){{graph->reader.source, node->line}, .from_graph = true});

        if (position != NO_INDEX && strcmp(name, node->id) != 0)
            draft_add_node_id(draft, node->id, position);
        if (position != NO_INDEX && repeated && !renamed++)
            example = name;
    }
    if (example)
        source_note(graph->reader.source, 0,
                    "%zu nodes share labels, so their names have their ids added, as in '%.200s'",
                    renamed, example);
    names_free(&firsts);
}

/* Settles each edge's direction. Unless the file's word is final, edges that are alone go both
 * ways. */
static void choose_directions(struct graph_file *graph)
{
    enum link_direction direction = graph->reader.draft->options.direction;
    struct index pairs = {0};
    bool any_two_way = false, any_directed = false;

    vec_each (edge, &graph->edges) {
        if (edge->directed == NOT_GIVEN)
            edge->directed = graph->directed;
        if (edge->directed)
            index_put(&pairs, index_pair(edge->nodes[0], edge->nodes[1]), 0);
    }
    vec_each (edge, &graph->edges) {
        bool paired = index_get(&pairs, index_pair(edge->nodes[1], edge->nodes[0])) != NO_INDEX;

        if (edge->nodes[0] != edge->nodes[1]) {
            any_two_way |= paired || !edge->directed;
            any_directed |= edge->directed;
        }
        if (direction == DIRECTION_BOTH && !paired)
            edge->directed = false;
    }
    index_free(&pairs);
    if (direction != DIRECTION_AUTO || any_two_way || !any_directed)
        return;
    source_warn(graph->reader.source, 0, TWO_WAY_WARNING);
    vec_each (edge, &graph->edges)
        edge->directed = false;
}

static uint64_t pair_of(const struct graph_edge *edge)
{
    return index_pair(MIN(edge->nodes[0], edge->nodes[1]), MAX(edge->nodes[0], edge->nodes[1]));
}

static int compare_edges(const void *left, const void *right)
{
    const struct graph_edge *a = left, *b = right;

    return pair_of(a) != pair_of(b) ? (pair_of(a) > pair_of(b)) - (pair_of(a) < pair_of(b))
                                    : (a->number > b->number) - (a->number < b->number);
}

/* Programs write the edges of one graph in different orders, which should not change its plan. */
static void sort_edges(struct graph_file *graph)
{
    vec_each (edge, &graph->edges)
        if (!edge->directed && edge->nodes[0] > edge->nodes[1])
            edge->nodes[0] = TAKE(edge->nodes[1], edge->nodes[0]);
    if (graph->edges.count)
        qsort(graph->edges.at, graph->edges.count, sizeof(*graph->edges.at), compare_edges);
}

static void add_links(struct graph_file *graph, uint32_t first_node)
{
    vec_each (edge, &graph->edges) {
        struct link link = {
            first_node + edge->nodes[0],  first_node + edge->nodes[1],
            edge->attributes.delay,       edge->attributes.rate,
            edge->attributes.reliability, .best_effort = edge->attributes.best_effort};

        graph_rules_to_link(edge->attributes.rules, &link);
        draft_add_link(graph->reader.draft, link, !edge->directed, NULL,
                       (struct place){graph->reader.source, edge->line});
    }
}

/* Whether the nodes' coordinates are places on the Earth. */
static bool on_the_globe(const struct graph_file *graph)
{
    bool any = false, drawn = true;

    vec_each (node, &graph->nodes) {
        const struct node_attributes *at = &node->attributes;

        if (isnan(at->longitude) || isnan(at->latitude))
            continue;
        if (fabs(at->latitude) > 90 || fabs(at->longitude) > 360) {
            source_warn(graph->reader.source, node->line,
                        "%g, %g is not a longitude and latitude, so no delay is "
                        "taken from this file's coordinates",
                        at->longitude, at->latitude);
            return false;
        }
        any = true;
        drawn &= at->from_pos && fmax(fabs(at->longitude), fabs(at->latitude)) <= LAYOUT_EXTENT;
    }
    if (any && graph->nodes.at->attributes.from_pos)
        source_note(graph->reader.source, 0, "taking 'pos' as %s",
                    drawn ? "a drawing, with no distances" : "longitude and latitude");
    return any && !drawn;
}

/* Along the great circle. NAN if either place is not known. */
static double kilometres_between(const struct node_attributes *a, const struct node_attributes *b)
{
    double radian = M_PI / 180;
    double north = sin((b->latitude - a->latitude) * radian / 2),
           east = sin((b->longitude - a->longitude) * radian / 2);
    double haversine =
        north * north + cos(a->latitude * radian) * cos(b->latitude * radian) * east * east;

    return 2 * EARTH_RADIUS_KM * asin(sqrt(haversine > 1 ? 1 : haversine));
}

/* Gives each edge with no delay that of the great circle between its ends, if they have places. */
static void graph_derive_delays(struct graph_file *graph)
{
    bool checked = false;

    vec_each (edge, &graph->edges) {
        if (edge->attributes.delay != NOT_GIVEN)
            continue;
        if (!TAKE(checked, true) && !on_the_globe(graph))
            return;

        double kilometres = kilometres_between(&graph->nodes.at[edge->nodes[0]].attributes,
                                               &graph->nodes.at[edge->nodes[1]].attributes);

        if (!isnan(kilometres))
            edge->attributes.delay = delay_of_distance(kilometres);
    }
}

void graph_finish(struct graph_file *graph)
{
    struct draft_problem *draft = graph->reader.draft;
    uint32_t first_node = draft->problem->nodes.count;

    if (!draft_failed(draft))
        join_edges(graph);
    add_nodes(graph);
    if (!graph->nodes.count)
        source_warn(graph->reader.source, 0, "the graph has no nodes");
    if (!draft_failed(draft)) {
        graph_derive_delays(graph);
        choose_directions(graph);
        sort_edges(graph);
        add_links(graph, first_node);
    }
    attribute_reader_free(&graph->reader);
    vec_each (node, &graph->nodes)
        graph_rules_free(node->attributes.rules);
    vec_each (edge, &graph->edges)
        graph_rules_free(edge->attributes.rules);
    vec_free(&graph->nodes);
    vec_free(&graph->edges);
    names_free(&graph->ids);
    arena_free(&graph->texts);
}
