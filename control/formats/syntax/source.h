// SPDX-License-Identifier: BSD-2-Clause
/*
 * One input as clean text, and the messages about it.
 *
 * The first error of a reading sticks, and later ones are dropped. So a reader need not check each
 * step: it tests source_failed() in its loops, and before it relies on what it has read.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "lib/vec.h"

/* What the readers have to say about input that they accept. */
struct read_note {
    bool warning;
    char *text;
};
typedef VEC(struct read_note) read_notes;

void read_notes_print(const read_notes *notes);
void read_notes_free(read_notes *notes);

/* Shared by the sources of one reading. */
struct messages {
    struct error *err;
    bool failed;
    read_notes *notes;                  /* or NULL, to drop them */
    bool as_first_release, took_recent; /* see source_takes_recent() */
};

struct source {
    const char *name;
    const char *text; /* UTF-8 with '\n' for line ends, and a NUL at the end and nowhere else */
    size_t size;
    char *owned; /* the text, if it is a copy */
    unsigned note_count;
    struct messages *messages;
};

/* Frees the text. Messages about the source can still be made. */
void source_close(struct source *source);

enum severity {
    SEVERITY_NOTE,
    SEVERITY_WARNING,
    SEVERITY_ERROR
};

/* Puts "name:line: " before the text, or "name: " for line 0. */
PRINTF(4)
void source_say(struct source *source, enum severity severity, uint32_t line, const char *format,
                ...);
#define source_error(source, ...) source_say(source, SEVERITY_ERROR, __VA_ARGS__)
#define source_warn(source, ...) source_say(source, SEVERITY_WARNING, __VA_ARGS__)
#define source_note(source, ...) source_say(source, SEVERITY_NOTE, __VA_ARGS__)
/* Whether another note would be shown. Each source has a few, so that they stay readable. */
bool source_takes_notes(const struct source *source);

static inline bool source_failed(const struct source *source)
{
    return source->messages->failed;
}

/*
 * Asked before giving a meaning to something that release 0.1.0 passed over, such as a table's
 * column "at". If such a reading fails, the inputs are read again, and then the answer is no.
 */
static inline bool source_takes_recent(struct source *source)
{
    source->messages->took_recent = true;
    return !source->messages->as_first_release;
}

/* An error that quotes the text at `at`, and says what was expected in its place. */
void source_expected(struct source *source, uint32_t line, const char *at, const char *expected);

/* The number of line ends from `from` up to `to`. */
uint32_t count_lines(const char *from, const char *to);

struct place {
    struct source *source;
    uint32_t line;
};

#define place_error(place, ...) source_error((place).source, (place).line, __VA_ARGS__)
#define place_warn(place, ...) source_warn((place).source, (place).line, __VA_ARGS__)
#define place_note(place, ...) source_note((place).source, (place).line, __VA_ARGS__)
