#include "control/formats/emit.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

#include "lib/number.h"
#include "lib/text.h"

/* YAML allows a key 1,024 characters unless it has a "? " before it. An escape takes six. */
#define LONGEST_PLAIN_KEY 160
#define LARGEST_EXACT_INTEGER 0x1p53

/* Most texts are a few bytes, for which this is faster than a call of fputs(). */
static inline void put(struct emitter *emitter, const char *text)
{
    for (FILE *out = emitter->out; *text; text++)
        putc_unlocked(*text, out);
}

static void put_quoted(struct emitter *emitter, const char *text)
{
    FILE *out = emitter->out;

    putc_unlocked('"', out);
    while (*text) {
        uint32_t character;

        if (*text >= ' ' && *text <= '~') {
            if (*text == '"' || *text == '\\')
                putc_unlocked('\\', out);
            putc_unlocked(*text++, out);
            continue;
        }

        size_t length = utf8_decode(text, &character);

        if (!length || text_is_control(character) || character == 0xfeff ||
            character >> 1 == 0xfffe >> 1)
            fprintf(out, "\\u%04x", length ? character : 0xfffd);
        else
            fwrite_unlocked(text, 1, length, out);
        text += length ?: 1;
    }
    putc_unlocked('"', out);
}

/* Whether every YAML reader takes the text as it stands, and as text. */
static bool is_plain(const char *text)
{
    const char *end = text;

    while (isalnum((unsigned char)*end) || *end == '_' || *end == '-' || *end == '.')
        end++;
    return !*end && isalpha((unsigned char)*text) &&
           (end - text > 5 ||
            words_find("y|n|yes|no|on|off|true|false|null", text, end - text) < 0);
}

static void put_text(struct emitter *emitter, const char *text)
{
    (emitter->style == EMIT_YAML && is_plain(text) ? put : put_quoted)(emitter, text);
}

static void put_line(struct emitter *emitter, size_t depth)
{
    put(emitter, "\n");
    while (depth--)
        put(emitter, "  ");
}

/* Writes what comes before a value. A value that has lines of its own in YAML gets no space. */
static void put_place(struct emitter *emitter, const char *key, bool space)
{
    size_t depth = emitter->open.count;

    if (!depth)
        return;

    struct emit_frame *frame = &emitter->open.at[depth - 1];
    bool yaml_lines = frame->layout == ON_LINES && emitter->style == EMIT_YAML;

    if (frame->count++ && !yaml_lines)
        put(emitter, frame->layout == ON_LINES ? "," : ", ");
    if (frame->layout == ON_LINES && !(yaml_lines && depth == 1 && frame->count == 1))
        put_line(emitter, depth - yaml_lines);
    if (!frame->is_map) {
        put(emitter, yaml_lines ? "- " : "");
        return;
    }

    bool long_key = yaml_lines && strlen(key) > LONGEST_PLAIN_KEY;

    put(emitter, long_key ? "? " : "");
    put_text(emitter, key);
    if (long_key)
        put_line(emitter, depth - 1);
    put(emitter, space ? ": " : ":");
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
        put(emitter, !brackets ? "" : frame.is_map ? "{" : "[");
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
        put(emitter, frame->is_map ? "}" : "]");
    }
    put(emitter, emitter->open.count ? "" : "\n");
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

    char text[24] = "", *at = text + sizeof(text) - 1;
    uint64_t size = number < 0 ? -(uint64_t)number : (uint64_t)number;

    do
        *--at = (char)('0' + size % 10);
    while (size /= 10);
    if (number < 0)
        *--at = '-';
    put_literal(emitter, key, at);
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

void emit_match(struct emitter *emitter, const char *key, const struct match *match)
{
    emit_map(emitter, key, ON_ONE_LINE);
    if (!match_protocol_name(match->protocol))
        emit_integer(emitter, "protocol", match->protocol);
    else if (match->protocol)
        emit_word(emitter, "protocol", match_protocol_name(match->protocol));
    if (match->src.family)
        emit_text(emitter, "src", prefix_format(&match->src).text);
    if (match->dst.family)
        emit_text(emitter, "dst", prefix_format(&match->dst).text);
    if (match->src_port)
        emit_integer(emitter, "src_port", match->src_port);
    if (match->dst_port)
        emit_integer(emitter, "dst_port", match->dst_port);
    if (match->has_dscp)
        emit_integer(emitter, "dscp", match->dscp);
    emit_close(emitter);
}
