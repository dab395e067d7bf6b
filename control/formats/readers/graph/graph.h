// SPDX-License-Identifier: BSD-2-Clause
/* What GML, GraphML and node-link JSON have in common: nodes and edges with free attributes. */
#pragma once

#include "control/formats/readers/graph/graph_attributes.h"
#include "control/formats/readers/readers.h"

format_reader read_gml, read_graphml, read_node_link;

struct graph_node {
    const char *id, *label;
    uint32_t line;
    struct node_attributes attributes;
};

struct graph_edge {
    const char *ends[2]; /* ids */
    uint32_t nodes[2];
    uint32_t line, number; /* in the file */
    int directed;          /* 0 or 1, or NOT_GIVEN for the graph's own setting */
    struct edge_attributes attributes;
};

struct graph_file {
    struct attribute_reader reader;
    bool directed;
    bool ends_may_count; /* an edge's end may be a node's position in the file, not its id */
    VEC(struct graph_node) nodes;
    VEC(struct graph_edge) edges;
    struct names ids;
    struct arena texts;
};

struct graph_file graph_start(struct draft_problem *draft, struct source *source);

/* Each takes a mapping of attributes, among them "id", or "source" and "target". */
void graph_add_node(struct graph_file *graph, const struct value *node);
void graph_add_edge(struct graph_file *graph, const struct value *edge, int directed);

/* Adds the graph to the draft, unless there was an error, and frees it. */
void graph_finish(struct graph_file *graph);

/* Reads 1, true or yes. */
bool graph_is_true(const char *text);
