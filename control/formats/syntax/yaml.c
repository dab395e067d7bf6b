// SPDX-License-Identifier: BSD-2-Clause
/* libyaml's events, with aliases expanded within a budget. Each document is one top-level value. */
#include <string.h>
#include <yaml.h>

#include "control/formats/syntax/events.h"
#include "control/formats/syntax/limits.h"
#include "lib/arena.h"
#include "lib/index.h"

/* What one expanded event costs of the budget, besides its text. */
#define EVENT_COST 4

/* A run of the log. */
struct log_range {
    uint32_t start, end;
};

/* An event under an anchor. An alias stays a reference, so the log grows only with the file. */
struct logged {
    struct event event;
    struct log_range alias;
};

struct open_anchor {
    const char *name;
    uint32_t start;
    unsigned depth;
};

struct yaml {
    struct events events;
    yaml_parser_t parser;
    yaml_event_t current;
    struct arena arena;
    VEC(struct logged) log;
    VEC(struct open_anchor) open;
    VEC(struct log_range) anchors, replaying;
    struct index anchor_names;
    int64_t budget;
    uint32_t alias_line;
};

static void report_syntax(struct yaml *yaml)
{
    const yaml_parser_t *parser = &yaml->parser;
    struct source *source = yaml->events.source;
    uint32_t line = parser->problem_mark.line + 1;
    const char *start = source->text;

    if (parser->error == YAML_MEMORY_ERROR)
        out_of_memory();
    if (parser->error == YAML_READER_ERROR)
        line = 1 + count_lines(start, start + strnlen(start, parser->problem_offset));
    for (uint32_t i = 1; i < line && *start; start++)
        i += *start == '\n';

    size_t indent = strspn(start, " \t"), length = strcspn(start + indent, "\n");

    if (memchr(start, '\t', indent))
        source_error(source, line, "this line is indented with a tab, but YAML allows only spaces");
    else if (parser->context)
        source_error(source, line, "invalid YAML at '%.*s': %s, %s that starts on line %zu",
                     length > 60 ? 60 : (int)length, start + indent, parser->problem,
                     parser->context, parser->context_mark.line + 1);
    else
        source_error(source, line, "invalid YAML at '%.*s': %s", length > 60 ? 60 : (int)length,
                     start + indent, parser->problem);
}

static void log_event(struct yaml *yaml, struct event event, const yaml_char_t *anchor)
{
    unsigned depth = yaml->events.depth - (event.kind == EVENT_END);

    if (anchor) {
        const char *name = arena_text(&yaml->arena, (const char *)anchor);

        vec_push(&yaml->open, (struct open_anchor){name, yaml->log.count, depth});
    }
    if (!yaml->open.count)
        return;
    if (event.kind == EVENT_TEXT)
        event.text = arena_text_part(&yaml->arena, event.text, event.length);
    vec_push(&yaml->log, (struct logged){event});

    const struct open_anchor *last = &yaml->open.at[yaml->open.count - 1];

    if (last->depth == depth && (event.kind == EVENT_TEXT || event.kind == EVENT_END)) {
        index_put_name(&yaml->anchor_names, last->name, yaml->anchors.count);
        vec_push(&yaml->anchors, (struct log_range){last->start, yaml->log.count});
        yaml->open.count--;
    }
}

static void start_alias(struct yaml *yaml, const char *name, uint32_t line)
{
    uint32_t anchor = index_get_name(&yaml->anchor_names, name, strlen(name));

    if (anchor == NO_INDEX) {
        source_error(yaml->events.source, line, "the alias '*%.60s' names no earlier value", name);
        return;
    }
    if (yaml->open.count)
        vec_push(&yaml->log, (struct logged){.alias = yaml->anchors.at[anchor]});
    vec_push(&yaml->replaying, yaml->anchors.at[anchor]);
    yaml->alias_line = line;
}

/* Returns whether an alias had an event left. */
static bool replay(struct yaml *yaml, struct event *out)
{
    while (yaml->replaying.count) {
        struct log_range *span = &yaml->replaying.at[yaml->replaying.count - 1];

        if (span->start == span->end) {
            yaml->replaying.count--;
            continue;
        }

        const struct logged *logged = &yaml->log.at[span->start++];

        if (logged->alias.end) {
            vec_push(&yaml->replaying, logged->alias);
            continue;
        }
        *out = logged->event;
        out->anchored = false;
        yaml->budget -= EVENT_COST + (int64_t)out->length;
        if (yaml->budget < 0)
            source_error(yaml->events.source, yaml->alias_line,
                         "aliases expand past the limit of %d MB plus %d times the file's size",
                         ALIAS_ALLOWANCE / 1000000, ALIAS_GROWTH);
        return true;
    }
    return false;
}

static void take_scalar(struct yaml *yaml, struct event *out)
{
    out->kind = EVENT_TEXT;
    out->text = (const char *)yaml->current.data.scalar.value;
    out->length = yaml->current.data.scalar.length;
    out->quoted = yaml->current.data.scalar.style != YAML_PLAIN_SCALAR_STYLE;
    out->null = !out->quoted &&
                (!out->length || *out->text == '~' ? out->length <= 1 : event_is(out, "null"));
    if (out->quoted && strlen(out->text) != out->length)
        source_error(yaml->events.source, out->line, "text may not hold a NUL");
}

/* Returns whether libyaml's next event is one to pass on. */
static bool parse(struct yaml *yaml, struct event *out)
{
    yaml_event_t *event = &yaml->current;
    const yaml_char_t *anchor = NULL;

    yaml_event_delete(event);
    if (!yaml_parser_parse(&yaml->parser, event)) {
        report_syntax(yaml);
        return true;
    }
    *out = (struct event){.kind = EVENT_END, .line = event->start_mark.line + 1};
    switch (event->type) {
    case YAML_NO_EVENT:
    case YAML_STREAM_END_EVENT:
        return true;
    case YAML_ALIAS_EVENT:
        start_alias(yaml, (const char *)event->data.alias.anchor, out->line);
        return source_failed(yaml->events.source);
    case YAML_SCALAR_EVENT:
        take_scalar(yaml, out);
        anchor = event->data.scalar.anchor;
        break;
    case YAML_MAPPING_START_EVENT:
        out->kind = EVENT_MAP;
        anchor = event->data.mapping_start.anchor;
        break;
    case YAML_SEQUENCE_START_EVENT:
        out->kind = EVENT_LIST;
        anchor = event->data.sequence_start.anchor;
        break;
    case YAML_MAPPING_END_EVENT:
    case YAML_SEQUENCE_END_EVENT:
        break;
    default:
        return false;
    }
    out->anchored = anchor;
    log_event(yaml, *out, anchor);
    return true;
}

static void read_event(struct events *events, struct event *out)
{
    while (!replay((struct yaml *)events, out) && !parse((struct yaml *)events, out))
        continue;
}

static void close_yaml(struct events *events)
{
    struct yaml *yaml = (struct yaml *)events;

    yaml_event_delete(&yaml->current);
    yaml_parser_delete(&yaml->parser);
    arena_free(&yaml->arena);
    vec_free(&yaml->log);
    vec_free(&yaml->open);
    vec_free(&yaml->anchors);
    vec_free(&yaml->replaying);
    index_free(&yaml->anchor_names);
    free(yaml);
}

struct events *yaml_events(struct source *source)
{
    struct yaml *yaml = xcalloc(1, sizeof(*yaml));

    yaml->events = (struct events){read_event, close_yaml, source};
    yaml->budget = ALIAS_ALLOWANCE + ALIAS_GROWTH * (int64_t)source->size;
    if (!yaml_parser_initialize(&yaml->parser))
        out_of_memory();
    yaml_parser_set_input_string(&yaml->parser, (const unsigned char *)source->text, source->size);
    return &yaml->events;
}
