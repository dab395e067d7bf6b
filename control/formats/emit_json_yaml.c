// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/emit_json_yaml.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

#include "lib/text/number.h"
#include "lib/text/text.h"

/* YAML allows a key 1,024 characters unless it has a "? " before it. An escape takes six. */
#define LONGEST_PLAIN_KEY 160
#define PIECE 64
#define INTEGER_BYTES 24
#define LARGEST_EXACT_INTEGER 0x1p53

/* The bytes that stand for themselves between double quotes. */
static const bool is_literal[256] = {
    [' ' ... '!'] = true, ['#' ... '['] = true, [']' ... '~'] = true};

static void flush(struct emitter *emitter)
{
    fwrite_unlocked(emitter->buffer, 1, TAKE(emitter->buffered, 0), emitter->out);
}

/* Where the next bytes go. There is room for at least PIECE of them. */
static inline char *cursor(struct emitter *emitter)
{
    if (emitter->buffered > sizeof(emitter->buffer) - PIECE)
        flush(emitter);
    return emitter->buffer + emitter->buffered;
}

/* At most PIECE bytes. */
static inline void put_bytes(struct emitter *emitter, const char *bytes, size_t count)
{
    memcpy(cursor(emitter), bytes, count);
    emitter->buffered += count;
}

static inline void put(struct emitter *emitter, const char *word)
{
    put_bytes(emitter, word, strlen(word));
}

/* Returns how many bytes of the text the character takes. */
static size_t put_escaped(struct emitter *emitter, const char *text)
{
    uint32_t character;
    size_t length = utf8_decode(text, &character);

    if (!length || text_is_control(character) || character == 0xfeff ||
        character >> 1 == 0xfffe >> 1) {
        char escape[8];

        put_bytes(emitter, escape,
                  snprintf(escape, sizeof(escape), "\\u%04x", length ? character : 0xfffd));
        return length ?: 1;
    }
    if (*text == '"' || *text == '\\')
        put(emitter, "\\");
    put_bytes(emitter, text, length);
    return length;
}

static inline void put_quoted(struct emitter *emitter, const char *text)
{
    put(emitter, "\"");
    while (*text) {
        char *out = emitter->buffer + emitter->buffered;
        size_t count = 0, room = sizeof(emitter->buffer) - emitter->buffered;

        for (unsigned char byte; count < room && is_literal[byte = text[count]]; count++)
            out[count] = (char)byte;
        emitter->buffered += count;
        text += count;
        if (*text)
            text += put_escaped(emitter, text);
    }
    put(emitter, "\"");
}

/* Whether every YAML reader takes the text as it stands, and as text. */
static bool is_plain(const char *text)
{
    const char *end = text;

    while (isalnum((unsigned char)*end) || *end == '_' || *end == '-' || *end == '.')
        end++;
    return !*end && end - text <= PIECE && isalpha((unsigned char)*text) &&
           (end - text > 5 ||
            words_find("y|n|yes|no|on|off|true|false|null", text, end - text) < 0);
}

/* Writes the text in quotes if it is short and needs no escape, as keys and most names do. */
static inline bool put_simple(struct emitter *emitter, const char *text)
{
    char *out = cursor(emitter);
    size_t count = 0;

    for (unsigned char byte; count < PIECE - 2 && is_literal[byte = text[count]]; count++)
        out[count + 1] = (char)byte;
    if (text[count])
        return false;
    out[0] = out[count + 1] = '"';
    emitter->buffered += count + 2;
    return true;
}

static void put_any_text(struct emitter *emitter, const char *text)
{
    if (emitter->style == EMIT_YAML && is_plain(text))
        put(emitter, text);
    else
        put_quoted(emitter, text);
}

static inline void put_text(struct emitter *emitter, const char *text)
{
    if (emitter->style == EMIT_YAML || !put_simple(emitter, text))
        put_any_text(emitter, text);
}

static void put_line(struct emitter *emitter, size_t depth)
{
    put(emitter, "\n");
    while (depth--)
        put(emitter, "  ");
}

/* Starts a member that has a line of its own. */
static void put_line_start(struct emitter *emitter, const struct emit_frame *frame, const char *key)
{
    size_t depth = emitter->open.count;
    bool yaml = emitter->style == EMIT_YAML,
         long_key = yaml && frame->is_map && strlen(key) > LONGEST_PLAIN_KEY;

    if (frame->count && !yaml)
        put(emitter, ",");
    if (frame->count || !yaml || depth > 1)
        put_line(emitter, depth - yaml);
    if (yaml && (long_key || !frame->is_map))
        put(emitter, long_key ? "? " : "- ");
    if (frame->is_map)
        put_text(emitter, key);
    if (long_key)
        put_line(emitter, depth - 1);
}

/* Writes what comes before a value. A value that has lines of its own in YAML gets no space. */
static void put_place(struct emitter *emitter, const char *key, bool space)
{
    if (!emitter->open.count)
        return;

    struct emit_frame *frame = &emitter->open.at[emitter->open.count - 1];

    if (frame->layout == ON_LINES) {
        put_line_start(emitter, frame, key);
    } else {
        if (frame->count)
            put(emitter, ", ");
        if (frame->is_map)
            put_text(emitter, key);
    }
    frame->count++;
    if (frame->is_map) {
        put(emitter, ": ");
        emitter->buffered -= !space;
    }
}

static void attach(struct emitter *emitter, const char *key, json_t *value)
{
    struct emit_frame *frame =
        emitter->open.count ? &emitter->open.at[emitter->open.count - 1] : NULL;

    if (!value || (frame && (frame->is_map ? json_object_set_new_nocheck(frame->object, key, value)
                                           : json_array_append_new(frame->object, value)) != 0))
        out_of_memory();
    if (!frame)
        emitter->root = value;
}

static void open_frame(struct emitter *emitter, const char *key, struct emit_frame frame)
{
    bool brackets = frame.layout == ON_ONE_LINE || emitter->style == EMIT_JSON;

    if (emitter->style == EMIT_OBJECTS) {
        frame.object = frame.is_map ? json_object() : json_array();
        attach(emitter, key, frame.object);
    } else {
        put_place(emitter, key, brackets);
        if (brackets)
            put_bytes(emitter, frame.is_map ? "{" : "[", 1);
    }
    vec_push(&emitter->open, frame);
}

void emit_map(struct emitter *emitter, const char *key, enum emit_layout layout)
{
    open_frame(emitter, key, (struct emit_frame){.is_map = true, .layout = layout});
}

void emit_list(struct emitter *emitter, const char *key, enum emit_layout layout)
{
    open_frame(emitter, key, (struct emit_frame){.layout = layout});
}

static void put_end(struct emitter *emitter, const struct emit_frame *frame)
{
    if (emitter->style == EMIT_YAML && frame->layout == ON_LINES) {
        put(emitter, frame->count ? "" : frame->is_map ? " {}" : " []");
    } else {
        if (frame->layout == ON_LINES && frame->count)
            put_line(emitter, emitter->open.count);
        put_bytes(emitter, frame->is_map ? "}" : "]", 1);
    }
    if (!emitter->open.count) {
        put(emitter, "\n");
        flush(emitter);
    }
}

void emit_close(struct emitter *emitter)
{
    emitter->open.count--;
    if (emitter->style != EMIT_OBJECTS)
        put_end(emitter, &emitter->open.at[emitter->open.count]);
    if (!emitter->open.count)
        vec_free(&emitter->open);
}

static void put_literal(struct emitter *emitter, const char *key, const char *literal)
{
    put_place(emitter, key, true);
    put(emitter, literal);
}

/* A sentence that was cut short may end inside a character. */
static json_t *text_object(const char *text)
{
    json_t *object = json_string(text);
    AUTO_FREE char *copy = object ? NULL : xstrdup(text);

    return object ?: json_stringn(copy, text_make_harmless(copy));
}

void emit_text(struct emitter *emitter, const char *key, const char *text)
{
    if (emitter->style == EMIT_OBJECTS) {
        attach(emitter, key, text ? text_object(text) : json_null());
    } else if (!text) {
        put_literal(emitter, key, "null");
    } else {
        put_place(emitter, key, true);
        put_text(emitter, text);
    }
}

void emit_word(struct emitter *emitter, const char *key, const char *word)
{
    (emitter->style == EMIT_YAML ? put_literal : emit_text)(emitter, key, word);
}

void emit_integer(struct emitter *emitter, const char *key, int64_t number)
{
    if (emitter->style == EMIT_OBJECTS) {
        attach(emitter, key, json_integer(number));
        return;
    }

    /* The digits come last first. A copy of a fixed size is quicker than counting them. */
    char digits[2 * INTEGER_BYTES] = "", *at = digits + INTEGER_BYTES;
    uint64_t size = number < 0 ? -(uint64_t)number : (uint64_t)number;

    for (; size >= 1000 && size % 1000 == 0; size /= 1000)
        at = memset(at - 3, '0', 3);
    do
        *--at = (char)('0' + size % 10);
    while (size /= 10);
    if (number < 0)
        *--at = '-';
    put_place(emitter, key, true);
    memcpy(cursor(emitter), at, INTEGER_BYTES);
    emitter->buffered += digits + INTEGER_BYTES - at;
}

void emit_number(struct emitter *emitter, const char *key, double number)
{
    if (!isfinite(number))
        emit_text(emitter, key, NULL);
    else if (fabs(number) < LARGEST_EXACT_INTEGER && number == (double)(int64_t)number)
        emit_integer(emitter, key, (int64_t)number);
    else if (emitter->style == EMIT_OBJECTS)
        attach(emitter, key, json_real(number));
    else
        put_literal(emitter, key, number_exact(number).text);
}

void emit_bool(struct emitter *emitter, const char *key, bool value)
{
    if (emitter->style == EMIT_OBJECTS)
        attach(emitter, key, json_boolean(value));
    else
        put_literal(emitter, key, value ? "true" : "false");
}
