// SPDX-License-Identifier: BSD-2-Clause
/*
 * JSON as events. Jansson keeps no line numbers for messages, holds a whole file in memory, and
 * refuses the NaN that Python writes. Comments and a comma before a closing bracket are let pass.
 */
#include <string.h>

#include "control/formats/syntax/events.h"
#include "control/formats/syntax/limits.h"
#include "lib/text/number.h"
#include "lib/text/text.h"

/* What an open bracket waits for. */
enum state {
    DOCUMENT,
    END_OF_FILE,
    FIRST_ITEM,
    NEXT_ITEM,
    FIRST_KEY,
    NEXT_KEY,
    MEMBER
};

struct json {
    struct events events;
    const char *at;
    uint32_t line;
    VEC(char) unescaped;
    uint8_t states[MAX_NESTING + 2];
};

static void expected(struct json *json, const char *what)
{
    source_expected(json->events.source, json->line, json->at, what);
}

static void skip_space(struct json *json)
{
    for (const char *at = json->at, *end;; at++) {
        if (*at == '\n') {
            json->line++;
        } else if (*at == '/' && at[1] == '/') {
            at = strchrnul(at, '\n') - 1;
        } else if (*at == '/' && at[1] == '*' && (end = strstr(at + 2, "*/"))) {
            json->line += count_lines(at, end);
            at = end + 1;
        } else if (*at != ' ' && *at != '\t') {
            json->at = at;
            return;
        }
    }
}

static bool take(struct json *json, char punctuation)
{
    if (*json->at != punctuation)
        return false;
    json->at++;
    skip_space(json);
    return true;
}

/* The number of a \uXXXX, or 0. */
static uint32_t unicode_escape(const char *at)
{
    char digits[5] = {0};

    if (at[0] != '\\' || at[1] != 'u' ||
        strspn(strncpy(digits, at + 2, 4), "0123456789abcdefABCDEF") < 4)
        return 0;
    return strtoul(digits, NULL, 16);
}

static bool unescape(struct json *json)
{
    static const char letters[] = "\"\\/bfnrt", meanings[] = "\"\\/\b\f\n\r\t";
    const char *letter = json->at[1] ? strchr(letters, json->at[1]) : NULL;
    uint32_t character = letter ? (uint32_t)meanings[letter - letters] : unicode_escape(json->at);

    if (!character) {
        expected(json, "an escape such as \\\\ or \\u00e9, and no NUL");
        return false;
    }
    json->at += letter ? 2 : 6;
    if (character >> 10 == 0xd800 >> 10 && unicode_escape(json->at) >> 10 == 0xdc00 >> 10) {
        character = 0x10000 + ((character & 0x3ff) << 10 | (unicode_escape(json->at) & 0x3ff));
        json->at += 6;
    }
    vec_reserve(&json->unescaped, json->unescaped.count + UTF8_MAX);
    json->unescaped.count += utf8_encode(character, json->unescaped.at + json->unescaped.count);
    return true;
}

static void read_string(struct json *json, struct event *out)
{
    const char *start = json->at + 1, *end = start;

    while (*end && *end != '"' && *end != '\\' && *end != '\n')
        end++;
    *out = (struct event){EVENT_TEXT, json->line, start, end - start, .quoted = true};
    json->at = end;
    if (*end == '\\') {
        json->unescaped.count = 0;
        for (json->at = start; *json->at && *json->at != '"' && *json->at != '\n';) {
            if (*json->at != '\\')
                vec_push(&json->unescaped, *json->at++);
            else if (!unescape(json))
                return;
        }
        out->text = json->unescaped.at;
        out->length = json->unescaped.count;
    }
    if (!take(json, '"'))
        expected(json, "a closing '\"'");
}

static void read_literal(struct json *json, struct event *out)
{
    static const char *const words[] = {"true", "false", "null", "NaN", "Infinity", "-Infinity"};
    struct decimal number;
    const char *end = number_scan(json->at, &number);

    for (size_t i = 0; !end && i < ARRAY_SIZE(words); i++) {
        if (strncmp(json->at, words[i], strlen(words[i])) == 0) {
            end = json->at + strlen(words[i]);
            out->null = *words[i] == 'n';
        }
    }
    if (!end || !strchr(" \t\n,]}/", *end)) {
        expected(json, "a JSON value; text and quantities go in double quotes");
        return;
    }
    *out = (struct event){EVENT_TEXT, json->line, json->at, end - json->at, .null = out->null};
    json->at = end;
}

static void read_value(struct json *json, struct event *out)
{
    if (*json->at == '"') {
        read_string(json, out);
    } else if (*json->at == '{' || *json->at == '[') {
        *out = (struct event){*json->at == '{' ? EVENT_MAP : EVENT_LIST, json->line};
        json->states[json->events.depth + 1] = *json->at++ == '{' ? FIRST_KEY : FIRST_ITEM;
    } else {
        read_literal(json, out);
    }
}

static void read_event(struct events *events, struct event *out)
{
    struct json *json = (struct json *)events;
    uint8_t *state = &json->states[events->depth];
    bool in_map = *state == FIRST_KEY || *state == NEXT_KEY;
    char closer = in_map ? '}' : ']';

    skip_space(json);
    if (*state == END_OF_FILE) {
        if (*json->at)
            expected(json, "the end of the file");
    } else if (*state == DOCUMENT) {
        *state = END_OF_FILE;
        read_value(json, out);
    } else if (*state == MEMBER) {
        *state = NEXT_KEY;
        if (!take(json, ':'))
            expected(json, "':'");
        read_value(json, out);
    } else if ((*state == NEXT_KEY || *state == NEXT_ITEM) && !take(json, ',') &&
               *json->at != closer) {
        expected(json, in_map ? "',' or '}'" : "',' or ']'");
    } else if (!take(json, closer)) {
        *state = in_map ? MEMBER : NEXT_ITEM;
        if (in_map && *json->at != '"')
            expected(json, "a key in double quotes");
        read_value(json, out);
    }
}

static void close_json(struct events *events)
{
    struct json *json = (struct json *)events;

    vec_free(&json->unescaped);
    free(json);
}

struct events *json_events(struct source *source)
{
    struct json json = {{read_event, close_json, source}, source->text, .line = 1};

    return xmemdup(&json, sizeof(json));
}
