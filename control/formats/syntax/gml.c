// SPDX-License-Identifier: BSD-2-Clause
/* GML as events: the file is one mapping, and so is each pair of brackets. Keys may repeat. */
#include <ctype.h>
#include <string.h>

#include "control/formats/syntax/events.h"
#include "lib/text/text.h"

#define NO_BREAK_SPACE "\u00a0"
#define LONGEST_ENTITY 10

struct gml {
    struct events events;
    const char *at;
    uint32_t line;
    bool begun, after_key;
    VEC(char) unescaped;
};

/* GML writes the characters from U+00A0 to U+00FF by their names in HTML. */
static const char latin_names[] =
    "nbsp iexcl cent pound curren yen brvbar sect uml copy ordf laquo not shy reg macr deg plusmn "
    "sup2 sup3 acute micro para middot cedil sup1 ordm raquo frac14 frac12 frac34 iquest Agrave "
    "Aacute Acirc Atilde Auml Aring AElig Ccedil Egrave Eacute Ecirc Euml Igrave Iacute Icirc Iuml "
    "ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash Ugrave Uacute Ucirc Uuml Yacute THORN "
    "szlig agrave aacute acirc atilde auml aring aelig ccedil egrave eacute ecirc euml igrave "
    "iacute "
    "icirc iuml eth ntilde ograve oacute ocirc otilde ouml divide oslash ugrave uacute ucirc uuml "
    "yacute thorn yuml ";

/* The place of a word in a list that has a space after each, or -1. */
static int word_position(const char *words, const char *word, size_t length)
{
    for (int position = 0; *words; words = strchr(words, ' ') + 1, position++)
        if (strncmp(words, word, length) == 0 && words[length] == ' ')
            return position;
    return -1;
}

/* The character that the entity at `*at` stands for, or 0 if the '&' is only itself. */
static uint32_t take_entity(const char **at)
{
    const char *name = *at + 1;
    size_t length = *name == '#';
    uint32_t character = 0;
    int position;

    while (length < LONGEST_ENTITY && isalnum((unsigned char)name[length]))
        length++;
    if (name[length] != ';')
        return 0;
    if (*name == '#') {
        bool hex = name[1] == 'x' || name[1] == 'X';
        char *end;

        character = strtoul(name + 1 + hex, &end, hex ? 16 : 10);
        if (*end != ';')
            return 0;
    } else if ((position = word_position("quot amp lt gt apos ", name, length)) >= 0) {
        character = (uint32_t) "\"&<>'"[position];
    } else if ((position = word_position(latin_names, name, length)) >= 0) {
        character = 0xa0 + position;
    }
    if (character)
        *at = name + length + 1;
    return character;
}

static void unescape(struct gml *gml, struct event *event)
{
    gml->unescaped.count = 0;
    for (const char *at = event->text; at < event->text + event->length;) {
        uint32_t character = *at == '&' ? take_entity(&at) : 0;

        vec_reserve(&gml->unescaped, gml->unescaped.count + UTF8_MAX);
        if (character)
            gml->unescaped.count +=
                utf8_encode(character, gml->unescaped.at + gml->unescaped.count);
        else
            gml->unescaped.at[gml->unescaped.count++] = *at++;
    }
    event->text = gml->unescaped.at;
    event->length = gml->unescaped.count;
}

static void read_string(struct gml *gml, struct event *out)
{
    const char *start = gml->at + 1, *end = strchr(start, '"');

    if (!end) {
        source_error(gml->events.source, gml->line,
                     "the text that starts here has no closing '\"'");
        return;
    }
    *out = (struct event){EVENT_TEXT, gml->line, start, end - start, .quoted = true};
    gml->line += count_lines(start, end);
    gml->at = end + 1;
    if (memchr(start, '&', out->length))
        unescape(gml, out);
}

/* Text that was copied from a page may have one. */
static bool is_no_break_space(const char *at)
{
    return strncmp(at, NO_BREAK_SPACE, strlen(NO_BREAK_SPACE)) == 0;
}

static void read_word(struct gml *gml, struct event *out)
{
    const char *end = gml->at;

    while ((unsigned char)*end > ' ' && *end != '[' && *end != ']' && *end != '"' &&
           !is_no_break_space(end))
        end++;
    *out = (struct event){EVENT_TEXT, gml->line, gml->at, end - gml->at};
    if (!out->length)
        source_expected(gml->events.source, gml->line, gml->at, "a value after the key");

    gml->at = end;
}

static void skip_space(struct gml *gml)
{
    for (;; gml->at++) {
        if (*gml->at == '#')
            gml->at = strchrnul(gml->at, '\n');
        if (*gml->at == '\n')
            gml->line++;
        else if (is_no_break_space(gml->at))
            gml->at += strlen(NO_BREAK_SPACE) - 1;
        else if (*gml->at != ' ' && *gml->at != '\t')
            return;
    }
}

static void read_event(struct events *events, struct event *out)
{
    struct gml *gml = (struct gml *)events;

    skip_space(gml);
    if (!TAKE(gml->begun, true)) {
        *out = (struct event){EVENT_MAP, gml->line};
    } else if (gml->after_key) {
        if (*gml->at == '[') {
            *out = (struct event){EVENT_MAP, gml->line};
            gml->at++;
        } else {
            (*gml->at == '"' ? read_string : read_word)(gml, out);
        }
        gml->after_key = false;
    } else if (isalpha((unsigned char)*gml->at) || *gml->at == '_' || *gml->at & 0x80) {
        read_word(gml, out);
        gml->after_key = true;
    } else if (*gml->at == ']' && events->depth > 1) {
        gml->at++;
    } else if (*gml->at || events->depth > 1) {
        source_expected(events->source, gml->line, gml->at,
                        events->depth > 1 ? "a key or ']'" : "a key");
    }
}

static void close_gml(struct events *events)
{
    struct gml *gml = (struct gml *)events;

    vec_free(&gml->unescaped);
    free(gml);
}

struct events *gml_events(struct source *source)
{
    struct gml gml = {{read_event, close_gml, source}, source->text, .line = 1};

    return xmemdup(&gml, sizeof(gml));
}
