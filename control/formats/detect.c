// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/detect.h"

#include <string.h>

#include "control/formats/readers/sheet_header.h"
#include "control/formats/syntax/events.h"

#define LINES_SEARCHED 200
#define WORD_LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-"

static const struct {
    const char *endings;
    enum format format;
} names[] = {{"yaml|yml", FORMAT_YAML},     {"json", FORMAT_JSON}, {"pl|pro|prolog", FORMAT_FACTS},
             {"csv|tsv|tab", FORMAT_SHEET}, {"gml", FORMAT_GML},   {"graphml|xml", FORMAT_GRAPHML}};

static enum format format_by_name(const char *name)
{
    const char *dot = strrchr(name, '.');

    for (size_t i = 0; dot && i < ARRAY_SIZE(names); i++)
        if (words_find(names[i].endings, dot + 1, strlen(dot + 1)) >= 0)
            return names[i].format;
    return FORMAT_EMPTY;
}

/* Moves past white space, and the comments of every format. */
static const char *skip_comments(const char *at)
{
    for (;;) {
        at = text_skip_space(at);
        if (*at == '#' || *at == '%' || strncmp(at, "//", 2) == 0)
            at = strchrnul(at, '\n');
        else if (strncmp(at, "/*", 2) == 0 && strstr(at + 2, "*/"))
            at = strstr(at + 2, "*/") + 2;
        else
            return at;
    }
}

/* Whether the text starts with one of the words, or with any if NULL, and then the punctuation. */
static bool starts_with(const char *at, const char *words, char punctuation)
{
    size_t length = strspn(at, WORD_LETTERS);

    return length && (!words || words_find(words, at, length) >= 0) &&
           *text_skip_space(at + length) == punctuation;
}

static bool a_line_starts_with(const char *at, const char *words, char punctuation)
{
    for (unsigned line = 0; *at && line < LINES_SEARCHED;
         line++, at = text_skip_space(strchrnul(at, '\n')))
        if (starts_with(at, words, punctuation))
            return true;
    return false;
}

static bool starts_with_fact(const char *at)
{
    const char *close = strchr(at, ')');

    return strncmp(at, ":-", 2) == 0 || (starts_with(at, NULL, '(') && close && close[1] == '.');
}

static bool first_item_has_source(struct events *events)
{
    for (int level = 0; level < 2; level++)
        if (events_next(events).kind != (level ? EVENT_MAP : EVENT_LIST))
            return false;
    for (struct event key; (key = events_next(events)).kind != EVENT_END; events_skip_next(events))
        if (event_is(&key, "source"))
            return true;
    return false;
}

/* Passes over a value, and tells whether it is one of TSNBench's streams. */
static bool next_is_stream(struct events *events)
{
    struct event key = events_next(events);
    int found = 0;

    if (key.kind != EVENT_MAP) {
        events_skip(events, &key);
        return false;
    }
    for (; (key = events_next(events)).kind != EVENT_END; events_skip_next(events))
        found += words_find("cycle_time_ns|frame_size_b|max_latency_ns", key.text, key.length) >= 0;
    return found >= 2;
}

/* Reads as far as the first key that only one of the kinds of JSON has. */
static enum format json_format(struct events *events)
{
    events_next(events);
    for (struct event key; (key = events_next(events)).kind != EVENT_END;) {
        if (words_find("directed|multigraph|graph|adjacency|elements", key.text, key.length) >= 0)
            return FORMAT_NODE_LINK;
        if (event_is(&key, "format") || event_is(&key, "flows"))
            return FORMAT_JSON;
        if (event_is(&key, "links") || event_is(&key, "edges"))
            return first_item_has_source(events) ? FORMAT_NODE_LINK : FORMAT_JSON;
        if (words_find("nodes|hosts|comment", key.text, key.length) >= 0 ||
            (key.length >= 2 && strncmp(key.text, "x-", 2) == 0))
            events_skip_next(events);
        else if (next_is_stream(events))
            return FORMAT_TSNBENCH;
    }
    return FORMAT_JSON;
}

/* A file that starts with '{' is JSON, or YAML written on the same lines. */
static enum format braced_format(const struct source *source, const char *brace)
{
    /* These readings are trials, so their errors go nowhere. */
    struct error err;
    struct source trial = {"", source->text, source->size, .messages = &(struct messages){&err}};
    enum format named = format_by_name(source->name);

    if (named != FORMAT_JSON && *skip_comments(brace + 1) != '"')
        return FORMAT_YAML;
    if (named == FORMAT_YAML) {
        AUTO_EVENTS struct events *whole = json_events(&trial);

        events_skip_next(whole);
        events_next(whole);
        if (source_failed(&trial))
            return FORMAT_YAML;
    }

    AUTO_EVENTS struct events *events = json_events(&trial);

    return json_format(events);
}

static bool could_be_yaml(const char *line)
{
    return strchr(" -#", *line) || line[strcspn(line, ":\n")] == ':';
}

static enum format format_by_content(struct source *source, const char *start)
{
    if (*start == '{')
        return braced_format(source, start);
    if (*start == '<')
        return FORMAT_GRAPHML;
    if (starts_with_fact(start))
        return FORMAT_FACTS;
    if (a_line_starts_with(start, "graph", '['))
        return FORMAT_GML;

    /* "Flows:" may be a table's title, and a line of YAML may list words that are headers. */
    bool has_section = a_line_starts_with(start, "format|nodes|hosts|links|flows|candidates", ':');
    struct sheet_header header = sheet_header_find(source);

    if (has_section && (header.kind == SHEET_NONE || could_be_yaml(header.start)))
        return FORMAT_YAML;
    if (header.kind == SHEET_NONE)
        return starts_with(start, "Creator", '"') ? FORMAT_GML : FORMAT_EMPTY;
    if (header.kind == SHEET_TSNKIT_LINKS)
        return FORMAT_TSNKIT_LINKS;
    return header.kind == SHEET_LINKS ? FORMAT_LINK_SHEET : FORMAT_SHEET;
}

enum format detect_format(struct source *source)
{
    const char *start = skip_comments(source->text);

    if (!*start)
        return FORMAT_EMPTY;

    enum format format = format_by_content(source, start) ?: format_by_name(source->name);

    if (format)
        return format;
    if (starts_with(start, NULL, '('))
        return FORMAT_FACTS;
    if (starts_with(start, NULL, ':') || *start == '"' || strncmp(start, "---", 3) == 0)
        return FORMAT_YAML;
    source_expected(source, 1 + count_lines(source->text, start), start,
                    "YAML, JSON, dgLBF facts, GML, GraphML, or a table with a header such as "
                    "id,from,to,packet");
    return FORMAT_EMPTY;
}
