// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/readers/sheet_cell.h"

#include <string.h>

#define BRACKETS(text, pair) ((text)[0] == (pair)[0] && (text)[strlen(text) - 1] == (pair)[1])

static size_t separator_length(const char *at)
{
    if (*at == ',' || *at == ';' || *at == '|' || *at == '>' || *at == '\n')
        return 1;
    return strncmp(at, "->", 2) == 0 ? 2 : strncmp(at, "→", strlen("→")) == 0 ? strlen("→") : 0;
}

struct value *sheet_cell_list(const char *cell, uint32_t line, struct arena *arena)
{
    bool bracketed = BRACKETS(cell, "[]") || BRACKETS(cell, "()");
    struct value *list = value_new(arena, EVENT_LIST, line, "", 0);
    char *at = arena_text_part(arena, cell + bracketed, strlen(cell) - 2 * bracketed);

    while (*(at = (char *)text_skip_space(at))) {
        char *quote = *at == '"' || *at == '\'' ? strchr(at + 1, *at) : NULL, *end = quote ?: at;

        while (*end && !separator_length(end))
            end++;

        char *next = end + separator_length(end);

        *end = '\0';
        at = text_trim(at);
        if (quote && !quote[1]) {
            *quote = '\0';
            at++;
        }
        if (*at)
            value_append(list, NULL, value_new(arena, EVENT_TEXT, line, at, strlen(at)));
        at = next;
    }
    return list;
}

struct value *sheet_cell_words(const char *cell, uint32_t line, struct arena *arena)
{
    struct value *path = sheet_cell_list(cell, line, arena);

    if (path->count != 1)
        return path;

    char *words = (char *)path->first->text;

    for (char *space = words; (space = strchr(space, ' '));)
        *space = ',';
    return sheet_cell_list(words, line, arena);
}

static struct value *paths_value(const char *cell, uint32_t line, struct arena *arena)
{
    struct value *paths = value_new(arena, EVENT_LIST, line, "", 0);
    char *rest, *copy = arena_text(arena, cell);

    for (char *path = strtok_r(copy, "|\n", &rest); path; path = strtok_r(NULL, "|\n", &rest))
        value_append(paths, NULL, sheet_cell_words(text_trim(path), line, arena));
    return paths;
}

static void set_lines(struct value *value, uint32_t line)
{
    value->line = line;
    for (struct value *member = value->first; member; member = member->next)
        set_lines(member, line);
}

static struct value *yaml_value(const char *cell, enum field field, struct place place,
                                struct arena *arena)
{
    struct error err;
    AUTO_FREE char *text = xasprintf(field == FIELD_MATCH && *cell != '{' ? "{%s}" : "%s", cell);
    struct source inner = {"", text, strlen(text), .messages = &(struct messages){&err}};
    AUTO_EVENTS struct events *events = yaml_events(&inner);
    struct value *value = value_read_next(events, arena);

    if (events_next(events).kind != EVENT_END || source_failed(&inner))
        place_error(place, "%s: got '%.60s', expected %s", field_name(field), cell,
                    field == FIELD_MATCH ? "a mapping such as {protocol: udp, dst_port: 5000}"
                                         : "lists of nodes such as [[a, b], [a, c, b]]");
    set_lines(value, place.line);
    return value;
}

struct value *sheet_cell_value(const char *cell, enum field field, struct place place,
                               struct arena *arena)
{
    /* An apostrophe is how a spreadsheet keeps such text from being a formula. */
    cell += *cell == '\'' && cell[1] && strchr("=+-@", cell[1]);
    switch (field) {
    case FIELD_MATCH:
        return yaml_value(cell, field, place, arena);
    case FIELD_PATHS:
        return strncmp(cell, "[[", 2) == 0 ? yaml_value(cell, field, place, arena)
                                           : paths_value(cell, place.line, arena);
    case FIELD_PATH:
    case FIELD_BETWEEN:
    case FIELD_INTERFACES:
    case FIELD_EDGES:
    case FIELD_VIA:
        return sheet_cell_words(cell, place.line, arena);
    case FIELD_AVOID:
        return sheet_cell_list(strcmp(cell, "-") == 0 ? "" : cell, place.line, arena);
    case FIELD_TO:
        if (BRACKETS(cell, "[]"))
            return sheet_cell_list(cell, place.line, arena);
        break;
    default:
        break;
    }
    return value_new(arena, EVENT_TEXT, place.line, cell, strlen(cell));
}
