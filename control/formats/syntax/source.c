// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/syntax/source.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "lib/text/text.h"

#define MAX_NOTES 12
#define QUOTED_BYTES 30

void read_notes_print(const read_notes *notes)
{
    vec_each (note, notes)
        (note->warning ? log_warning : log_note)("%s", note->text);
}

void read_notes_free(read_notes *notes)
{
    vec_each (note, notes)
        free(note->text);
    vec_free(notes);
}

void source_close(struct source *source)
{
    free(TAKE(source->owned, NULL));
    source->text = "";
    source->size = 0;
}

bool source_takes_notes(const struct source *source)
{
    return source->messages->notes && source->note_count <= MAX_NOTES;
}

void source_say(struct source *source, enum severity severity, uint32_t line, const char *format,
                ...)
{
    struct messages *messages = source->messages;
    char text[sizeof(messages->err->text)];

    if (messages->failed || (severity != SEVERITY_ERROR && !source_takes_notes(source)))
        return;
    if (severity != SEVERITY_ERROR && source->note_count++ == MAX_NOTES) {
        line = 0;
        snprintf(text, sizeof(text), "further notes and warnings are not shown");
    } else {
        va_list args;

        va_start(args, format);
        vsnprintf(text, sizeof(text), format, args);
        va_end(args);
    }

    char *message = line ? xasprintf("%s:%u: %s", source->name, line, text)
                         : xasprintf("%s: %s", source->name, text);

    /* Quoted input may hold anything, and may have been cut inside a character. */
    text_make_harmless(message);
    if (severity == SEVERITY_ERROR) {
        messages->failed = true;
        error_input(messages->err, "%s", message);
        free(message);
    } else {
        vec_push(messages->notes, (struct read_note){severity == SEVERITY_WARNING, message});
    }
}

void source_expected(struct source *source, uint32_t line, const char *at, const char *expected)
{
    int length = 0;

    while (at[length] && at[length] != '\n' &&
           (length < QUOTED_BYTES || (at[length] & 0xc0) == 0x80))
        length++;
    if (length)
        source_error(source, line, "got '%.*s', expected %s", length, at, expected);
    else
        source_error(source, line, "the %s ends too early; expected %s", *at ? "line" : "file",
                     expected);
}

uint32_t count_lines(const char *from, const char *to)
{
    uint32_t lines = 0;

    for (; from < to; from++)
        lines += *from == '\n';
    return lines;
}
