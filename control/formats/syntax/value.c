// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/syntax/value.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "control/formats/syntax/limits.h"

struct builder {
    struct events *events;
    struct arena *arena;
    size_t count;
};

struct value *value_new(struct arena *arena, enum event_kind kind, uint32_t line, const char *text,
                        size_t length)
{
    struct value *value = arena_bytes(arena, sizeof(*value));

    *value = (struct value){
        .kind = kind, .line = line, .text = length ? arena_text_part(arena, text, length) : ""};
    return value;
}

void value_append(struct value *parent, const char *key, struct value *member)
{
    member->key = key;
    member->next = NULL;
    *(parent->last ? &parent->last->next : &parent->first) = member;
    parent->last = member;
    parent->count++;
}

/* Appends the members of a mapping, or of a list of mappings. */
static void merge(struct builder *builder, struct value *map, struct value *from)
{
    if (from->kind != EVENT_MAP && from->kind != EVENT_LIST)
        source_error(builder->events->source, from->line, "'<<': got %s, expected a mapping",
                     value_describe(from).text);
    for (struct value *member = from->first, *next; member; member = next) {
        next = member->next;
        member->merged = true;
        if (from->kind == EVENT_LIST)
            merge(builder, map, member);
        else
            value_append(map, member->key, member);
    }
}

static struct value *build(struct builder *builder, const struct event *first);

static void build_map(struct builder *builder, struct value *map)
{
    struct value merged = {.kind = EVENT_LIST};
    struct event event;

    while ((event = events_next(builder->events)).kind != EVENT_END) {
        if (event.kind != EVENT_TEXT) {
            source_error(builder->events->source, event.line,
                         "a key must be text, not a list or a mapping");
            return;
        }

        const char *key = arena_text_part(builder->arena, event.text, event.length);
        bool merges = !event.quoted && *key == '<' && strcmp(key, "<<") == 0;

        event = events_next(builder->events);
        value_append(merges ? &merged : map, key, build(builder, &event));
    }
    merge(builder, map, &merged);
}

static struct value *build(struct builder *builder, const struct event *first)
{
    struct value *value =
        value_new(builder->arena, first->kind, first->line, first->text, first->length);
    struct event event;

    value->quoted = first->quoted;
    value->null = first->null;
    if (++builder->count > MAX_ITEM_VALUES)
        source_error(builder->events->source, first->line,
                     "one entry has more than the limit of %d values", MAX_ITEM_VALUES);
    if (first->kind == EVENT_MAP)
        build_map(builder, value);
    while (first->kind == EVENT_LIST && (event = events_next(builder->events)).kind != EVENT_END)
        value_append(value, NULL, build(builder, &event));
    return value;
}

struct value *value_read(struct events *events, const struct event *first, struct arena *arena)
{
    return build(&(struct builder){events, arena}, first);
}

struct value *value_read_next(struct events *events, struct arena *arena)
{
    struct event first = events_next(events);

    return value_read(events, &first, arena);
}

const struct value *value_get(const struct value *map, const char *key)
{
    value_each (member, map)
        if (member->key && strcasecmp(member->key, key) == 0)
            return member->null ? NULL : member;
    return NULL;
}

struct value_description value_describe(const struct value *value)
{
    struct value_description out;

    if (value->kind == EVENT_TEXT && *value->text)
        snprintf(out.text, sizeof(out.text), "'%.60s'", value->text);
    else
        snprintf(out.text, sizeof(out.text), "%s",
                 value->kind == EVENT_MAP    ? "a mapping"
                 : value->kind == EVENT_LIST ? "a list"
                                             : "nothing");
    return out;
}
