// SPDX-License-Identifier: BSD-2-Clause
/*
 * YAML, JSON and GML as one kind of stream. A mapping's keys and values alternate until its end.
 * After an error, and at the end of the file, every event is EVENT_END.
 */
#pragma once

#include "control/formats/syntax/source.h"

enum event_kind {
    EVENT_END,
    EVENT_TEXT,
    EVENT_MAP,
    EVENT_LIST
};

struct event {
    enum event_kind kind;
    uint32_t line;
    const char *text; /* valid until the next event, and not NUL-terminated */
    size_t length;
    bool quoted;
    bool null;     /* the text is a word for "no value" */
    bool anchored; /* a YAML alias may repeat it */
};

struct events {
    void (*read)(struct events *events, struct event *out);
    void (*close)(struct events *events);
    struct source *source;
    unsigned depth; /* how many mappings and lists are open */
};

/* Each reads the source's text from its start. */
struct events *json_events(struct source *source);
struct events *gml_events(struct source *source);
struct events *yaml_events(struct source *source);

struct event events_next(struct events *events);
/* Passes over the rest of the value that `first` began. */
void events_skip(struct events *events, const struct event *first);
/* Passes over a value that has not begun. */
void events_skip_next(struct events *events);

static inline void events_close(struct events **events)
{
    (*events)->close(*events);
}

#define AUTO_EVENTS CLEANUP(events_close)

/* Whether the event is this text, in any letter case. */
bool event_is(const struct event *event, const char *text);
