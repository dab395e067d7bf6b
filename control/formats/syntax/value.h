// SPDX-License-Identifier: BSD-2-Clause
/* A small tree of text: one node, link or flow. Files are read one such tree at a time. */
#pragma once

#include "control/formats/syntax/events.h"
#include "lib/arena.h"

struct value {
    enum event_kind kind;
    uint32_t line;
    uint32_t count; /* of members */
    bool quoted, null;
    bool merged;      /* it came from a YAML "<<", so an earlier member of the same key wins */
    const char *key;  /* in a mapping; else NULL */
    const char *text; /* empty for a mapping or a list */
    struct value *first, *last, *next;
};

#define value_each(member, parent)                                                                 \
    for (const struct value *(member) = (parent)->first; (member); (member) = (member)->next)

/* Reads the rest of the value that `first` began. After an error it holds what was read. */
NEVER_NULL struct value *value_read(struct events *events, const struct event *first,
                                    struct arena *arena);
NEVER_NULL struct value *value_read_next(struct events *events, struct arena *arena);

/* Copies the text. */
NEVER_NULL struct value *value_new(struct arena *arena, enum event_kind kind, uint32_t line,
                                   const char *text, size_t length);
void value_append(struct value *parent, const char *key, struct value *member);

/* The first member with this key, in any letter case, or NULL if there is none or it is null. */
const struct value *value_get(const struct value *map, const char *key);

/* For a message: the text in quotes, "a list", "a mapping" or "nothing". */
struct value_description {
    char text[72];
};
struct value_description value_describe(const struct value *value);
