// SPDX-License-Identifier: BSD-2-Clause
/* Node-link JSON, as NetworkX, TopoHub and D3 write it. */
#include "control/formats/readers/graph/graph.h"

static void read_list(struct graph_file *graph, struct events *events, bool of_nodes)
{
    struct arena arena = {0};
    struct event event = events_next(events);

    if (event.kind != EVENT_LIST)
        source_error(events->source, event.line, "expected a list of %s",
                     of_nodes ? "nodes" : "edges");
    while ((event = events_next(events)).kind != EVENT_END) {
        arena_reset(&arena);
        if (of_nodes)
            graph_add_node(graph, value_read(events, &event, &arena));
        else
            graph_add_edge(graph, value_read(events, &event, &arena), NOT_GIVEN);
    }
    arena_free(&arena);
}

void read_node_link(struct draft_problem *draft, struct source *source)
{
    AUTO_EVENTS struct events *events = json_events(source);
    struct graph_file graph = graph_start(draft, source);
    struct event key;

    graph.ends_may_count = true;
    events_next(events);
    while ((key = events_next(events)).kind != EVENT_END) {
        if (event_is(&key, "nodes") || event_is(&key, "links") || event_is(&key, "edges")) {
            read_list(&graph, events, event_is(&key, "nodes"));
        } else if (event_is(&key, "directed")) {
            struct event value = events_next(events);

            graph.directed = event_is(&value, "true") || event_is(&value, "1");
            events_skip(events, &value);
        } else if (event_is(&key, "adjacency") || event_is(&key, "elements")) {
            source_error(source, key.line,
                         "this JSON graph is not in node-link form; write it with NetworkX's "
                         "node_link_data()");
        } else if (event_is(&key, "flows")) {
            source_error(source, key.line,
                         "a node-link graph cannot hold flows; put them in a file of their own");
        } else {
            if (!event_is(&key, "graph") && !event_is(&key, "multigraph"))
                source_warn(source, key.line, "ignoring the key '%.*s'",
                            key.length > 60 ? 60 : (int)key.length, key.text);
            events_skip_next(events);
        }
    }
    events_next(events);
    graph_finish(&graph);
}
