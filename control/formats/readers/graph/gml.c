// SPDX-License-Identifier: BSD-2-Clause
/* GML, as Topology Zoo, SNDlib, NetworkX, igraph and yEd write it. */
#include "control/formats/readers/graph/graph.h"

static void read_graph(struct graph_file *graph, struct events *events)
{
    struct arena arena = {0};
    struct event key;

    while ((key = events_next(events)).kind != EVENT_END) {
        arena_reset(&arena);
        if (event_is(&key, "node"))
            graph_add_node(graph, value_read_next(events, &arena));
        else if (event_is(&key, "edge"))
            graph_add_edge(graph, value_read_next(events, &arena), NOT_GIVEN);
        else if (event_is(&key, "directed"))
            graph->directed = graph_is_true(value_read_next(events, &arena)->text);
        else
            events_skip_next(events);
    }
    arena_free(&arena);
}

void read_gml(struct draft_problem *draft, struct source *source)
{
    AUTO_EVENTS struct events *events = gml_events(source);
    struct graph_file graph = graph_start(draft, source);
    bool found = false;
    struct event key;

    events_next(events);
    while ((key = events_next(events)).kind != EVENT_END) {
        bool is_graph = event_is(&key, "graph"),
             stray = event_is(&key, "node") || event_is(&key, "edge");
        struct event value = events_next(events);

        if (stray)
            source_error(source, key.line,
                         "a node or an edge is outside the graph; is there a ']' too many above?");
        else if (!is_graph || value.kind != EVENT_MAP)
            events_skip(events, &value);
        else if (TAKE(found, true))
            source_error(source, key.line, "a second graph starts here; expected one in a file");
        else
            read_graph(&graph, events);
    }
    if (!found)
        source_error(source, 1, "expected GML, with 'graph [' before its nodes and edges");
    graph_finish(&graph);
}
