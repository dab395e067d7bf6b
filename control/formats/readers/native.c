// SPDX-License-Identifier: BSD-2-Clause
/* The native format, in YAML or JSON. */
#include <string.h>

#include "control/formats/readers/readers.h"
#include "control/formats/readers/record.h"

enum section {
    SECTION_NODES,
    SECTION_LINKS,
    SECTION_FLOWS,
    SECTION_HOSTS,
    SECTION_CANDIDATES,
    SECTION_FORMAT,
    SECTION_PARTIAL,
    SECTION_COMMENT,
    SECTION_COUNT
};

static const char *const section_names[SECTION_COUNT] = {
    "nodes", "links", "flows", "hosts", "candidates", "format", "partial", "comment"};

struct native {
    struct draft_problem *draft;
    struct source *source;
    struct events *events;
    struct arena arena; /* holds one entry at a time */
    bool partial;
};

static void add_candidate(struct native *native, const struct value *path)
{
    struct place place = {native->source, path->line};
    position_list nodes = {0};

    if (path->kind != EVENT_LIST)
        place_error(place, "candidate: got %s, expected a list of nodes such as [a, b, c]",
                    value_describe(path).text);
    value_each (node, path) {
        if (node->kind != EVENT_TEXT)
            place_error(place, "candidate: got %s, expected a node's name",
                        value_describe(node).text);
        vec_push(&nodes, draft_node(native->draft, node->text, strlen(node->text), place));
    }
    draft_add_candidate(native->draft, nodes.at, nodes.count, place);
    vec_free(&nodes);
}

/* `id` is the entry's key, if the section is a mapping. */
static void add_entry(struct native *native, enum section section, const struct value *id,
                      const struct value *entry)
{
    static const enum record_kind kinds[] = {RECORD_NODE, RECORD_LINK, RECORD_FLOW, RECORD_HOST};
    struct record record = {native->draft,
                            {native->source, id ? id->line : entry->line},
                            &native->arena,
                            kinds[section]};
    bool bare_name = section == SECTION_NODES && !id && entry->kind == EVENT_TEXT;
    bool stored_flow = section == SECTION_FLOWS && native->draft->options.stored;

    if (section != SECTION_LINKS)
        record.values[FIELD_ID] = bare_name ? entry : id;
    if (!bare_name)
        record_fill(&record, entry, record.kind | (stored_flow ? RECORD_STORED_FLOW : 0));
    if (section == SECTION_NODES)
        record_add_node(&record);
    else if (section == SECTION_HOSTS)
        record_add_host(&record);
    else if (section == SECTION_LINKS)
        record_add_link(&record, false);
    else
        record_add_flow(&record, native->partial);
}

static void read_entries(struct native *native, enum section section, const struct event *start)
{
    struct event event;

    if (start->kind == EVENT_TEXT && !start->null)
        source_error(native->source, start->line,
                     "%s: got '%.*s', expected a list or a mapping on the lines below",
                     section_names[section], start->length > 60 ? 60 : (int)start->length,
                     start->text);
    while (start->kind != EVENT_TEXT && (event = events_next(native->events)).kind != EVENT_END) {
        arena_reset(&native->arena);

        struct value *id = NULL, *entry = value_read(native->events, &event, &native->arena);

        if (start->kind == EVENT_MAP) {
            id = TAKE(entry, value_read_next(native->events, &native->arena));
            id->null = false;
        }
        if (section == SECTION_CANDIDATES)
            add_candidate(native, entry);
        else
            add_entry(native, section, id, entry);
    }
}

static void read_setting(struct native *native, enum section section, const struct value *value)
{
    struct decimal number = {0};
    const char *end = number_scan(value->text, &number);

    if (section == SECTION_FORMAT && (!end || *end || number_value(number, 0) != NATIVE_FORMAT))
        source_error(native->source, value->line,
                     "format: got %s, but this version of glbf reads only format %d",
                     value_describe(value).text, NATIVE_FORMAT);
    if (section != SECTION_PARTIAL)
        return;
    native->partial = strcasecmp(value->text, "true") == 0;
    if (!native->partial && strcasecmp(value->text, "false") != 0)
        source_error(native->source, value->line, "partial: got %s, expected true or false",
                     value_describe(value).text);
}

/* A key of the user's own may hold values for aliases to repeat. */
static void pass_own_key(struct native *native, const struct value *key, const struct event *start)
{
    struct suggestion suggestion = {.typed = key->text};
    bool anchors = start->anchored || strncmp(key->text, "x-", 2) == 0;

    for (unsigned depth = native->events->depth;
         start->kind != EVENT_TEXT && depth && native->events->depth >= depth;)
        anchors |= events_next(native->events).anchored;
    for (enum section section = 0; section <= SECTION_FORMAT; section++)
        if (section != SECTION_HOSTS || !anchors) /* which leaves "ports" and "costs" free */
            suggestion_consider(&suggestion, section_names[section]);
    if (strcmp(key->text, "edges") == 0)
        suggestion.best = "links";
    if (strcmp(key->text, "calculus") == 0)
        source_error(native->source, key->line,
                     "this file is a plan; expected the files that it was made from");
    else if (suggestion.best || !anchors)
        source_error(native->source, key->line, "unknown key %s%s", value_describe(key).text,
                     suggestion.best ? suggestion_text(&suggestion).text
                                     : "; expected nodes, hosts, links, flows or candidates");
}

static void read_document(struct native *native)
{
    uint32_t seen[SECTION_COUNT] = {0};
    struct event event;

    while ((event = events_next(native->events)).kind != EVENT_END) {
        enum section section = 0;

        while (section < SECTION_COUNT && !event_is(&event, section_names[section]))
            section++;

        const struct value *key = value_read(native->events, &event, &native->arena);

        event = events_next(native->events);
        if (section == SECTION_HOSTS && strchr(native->source->text, '&') &&
            !source_takes_recent(native->source)) {
            source_warn(
                native->source, key->line,
                "taking 'hosts' as a key of your own that holds anchors; name it 'x-hosts'");
            section = SECTION_COUNT;
        }
        if (section == SECTION_COUNT) {
            pass_own_key(native, key, &event);
            continue;
        }
        if (seen[section])
            source_error(native->source, key->line,
                         "the key '%s' is repeated: it is already on line %u",
                         section_names[section], seen[section]);
        seen[section] = key->line;
        native->draft->lists_nodes |= section == SECTION_NODES;
        if (section <= SECTION_CANDIDATES)
            read_entries(native, section, &event);
        else
            read_setting(native, section, value_read(native->events, &event, &native->arena));
    }
}

static void read_native(struct draft_problem *draft, struct events *opened)
{
    AUTO_EVENTS struct events *events = opened;
    struct native native = {draft, events->source, events};
    struct event event;

    while ((event = events_next(events)).kind != EVENT_END) {
        if (event.kind == EVENT_MAP)
            read_document(&native);
        else if (!event.null)
            source_error(native.source, event.line,
                         "got %s, expected a mapping with the keys nodes, links or flows",
                         value_describe(value_read(events, &event, &native.arena)).text);
    }
    arena_free(&native.arena);
}

void read_native_yaml(struct draft_problem *draft, struct source *source)
{
    read_native(draft, yaml_events(source));
}

void read_native_json(struct draft_problem *draft, struct source *source)
{
    read_native(draft, json_events(source));
}
