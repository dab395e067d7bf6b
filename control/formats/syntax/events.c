// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/syntax/events.h"

#include <string.h>
#include <strings.h>

#include "control/formats/syntax/limits.h"

struct event events_next(struct events *events)
{
    struct event event = {.kind = EVENT_END};

    if (!source_failed(events->source))
        events->read(events, &event);
    if ((event.kind == EVENT_MAP || event.kind == EVENT_LIST) && ++events->depth > MAX_NESTING)
        source_error(events->source, event.line,
                     "values are nested deeper than the limit of %d levels", MAX_NESTING);
    if (source_failed(events->source))
        event = (struct event){.kind = EVENT_END};
    if (event.kind == EVENT_END && events->depth)
        events->depth--;
    return event;
}

void events_skip(struct events *events, const struct event *first)
{
    unsigned depth = events->depth;

    while ((first->kind == EVENT_MAP || first->kind == EVENT_LIST) && events->depth >= depth)
        events_next(events);
}

void events_skip_next(struct events *events)
{
    struct event first = events_next(events);

    events_skip(events, &first);
}

bool event_is(const struct event *event, const char *text)
{
    return event->kind == EVENT_TEXT && event->length == strlen(text) &&
           strncasecmp(event->text, text, event->length) == 0;
}
