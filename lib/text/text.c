// SPDX-License-Identifier: BSD-2-Clause
#include "lib/text/text.h"

#include <ctype.h>
#include <locale.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <utf8proc.h>
#include <wchar.h>

#define MAX_COMPARED 96

size_t utf8_decode(const char *text, uint32_t *character)
{
    int32_t number;
    ssize_t length = utf8proc_iterate((const uint8_t *)text, -1, &number);

    *character = length > 0 ? number : UTF8_REPLACEMENT;
    return MAX(length, 0);
}

size_t utf8_encode(uint32_t character, char *out)
{
    int32_t number = (int32_t)character;

    return utf8proc_encode_char(utf8proc_codepoint_valid(number) ? number : UTF8_REPLACEMENT,
                                (uint8_t *)out);
}

bool text_is_control(uint32_t character)
{
    return character < ' ' || (character >= 0x7f && character < 0xa0) ||
           (character >= 0x2028 && character <= 0x202e) ||
           (character >= 0x2066 && character <= 0x2069);
}

/* How many bytes at the start are printable ASCII, as most texts are throughout. */
static size_t plain_span(const char *text)
{
    size_t length = 0;

    while (text[length] >= ' ' && text[length] <= '~')
        length++;
    return length;
}

size_t text_make_harmless(char *text)
{
    char *out = text + plain_span(text);

    for (const char *at = out; *at;) {
        uint32_t character;
        size_t length = utf8_decode(at, &character);

        if (!length || text_is_control(character)) {
            *out++ = '?';
            at += MAX(length, 1);
            continue;
        }
        while (length--)
            *out++ = *at++;
    }
    *out = '\0';
    return out - text;
}

static locale_t utf8_locale;

static void open_utf8_locale(void)
{
    utf8_locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
}

/* wcwidth() knows widths only under a UTF-8 locale, and the programs run in the C locale. */
static size_t character_width(uint32_t character)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, open_utf8_locale);

    locale_t before = uselocale(utf8_locale);
    int width = wcwidth((wchar_t)character);

    uselocale(before);
    return width < 0 ? 1 : width;
}

size_t text_width(const char *text)
{
    size_t width = plain_span(text);

    for (text += width; *text;) {
        uint32_t character;
        size_t length = utf8_decode(text, &character);

        width += length > 1 ? character_width(character) : 1;
        text += MAX(length, 1);
    }
    return width;
}

/* The length of the white space character at the start, or 0. */
static inline size_t space_length(const char *text)
{
    uint32_t character;

    if (!(*text & 0x80))
        return *text == ' ' || (*text >= '\t' && *text <= '\r');

    size_t length = utf8_decode(text, &character);

    return character == 0xa0 || (character >= 0x2000 && character <= 0x200b) ||
                   character == 0x202f || character == 0x3000
               ? length
               : 0;
}

const char *text_skip_space(const char *text)
{
    for (size_t length; (length = space_length(text));)
        text += length;
    return text;
}

char *text_trim(char *text)
{
    char *start = (char *)text_skip_space(text), *end = start;

    for (char *at = start; *at; at = (char *)text_skip_space(at))
        end = ++at;
    *end = '\0';
    return start;
}

bool text_equal(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

const char *text_plural(size_t count)
{
    return count == 1 ? "" : "s";
}

int words_find(const char *words, const char *word, size_t length)
{
    for (int position = 0; *words; position++) {
        size_t next = strcspn(words, "|");

        if (next == length && strncasecmp(words, word, length) == 0)
            return position;
        words += next + (words[next] == '|');
    }
    return -1;
}

struct word words_at(const char *words, int position)
{
    struct word word;

    while (position--)
        words += strcspn(words, "|") + 1;
    snprintf(word.text, sizeof(word.text), "%.*s", (int)strcspn(words, "|"), words);
    return word;
}

/* Insertions, deletions, changes and swaps of neighbours, in any letter case. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
    uint8_t cost[MAX_COMPARED + 1][MAX_COMPARED + 1];

    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            if (!i || !j) {
                cost[i][j] = i + j;
                continue;
            }

            bool differ = tolower((unsigned char)a[i - 1]) != tolower((unsigned char)b[j - 1]);
            int best = MIN(cost[i - 1][j - 1] + differ, MIN(cost[i - 1][j], cost[i][j - 1]) + 1);

            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                best = MIN(best, cost[i - 2][j - 2] + 1);
            cost[i][j] = best;
        }
    }
    return cost[a_length][b_length];
}

void suggestion_consider(struct suggestion *suggestion, const char *word)
{
    size_t typed = strlen(suggestion->typed), length = strlen(word);
    size_t allowed = MIN((MAX(typed, length) + 1) / 3, 4), distance = SIZE_MAX;

    if (MAX(typed, length) <= MAX_COMPARED && MAX(typed, length) - MIN(typed, length) <= allowed)
        distance = edit_distance(suggestion->typed, typed, word, length);
    /* The start of a longer name, such as "Paris" for "Paris#2", comes after any near miss. */
    if (distance > allowed && typed >= 3 && strncasecmp(suggestion->typed, word, typed) == 0)
        distance = allowed = 5;
    if (distance <= allowed && (!suggestion->best || distance < suggestion->distance)) {
        suggestion->best = word;
        suggestion->distance = distance;
    }
}

struct suggestion_text suggestion_text(const struct suggestion *suggestion)
{
    struct suggestion_text out = {""};

    if (suggestion->best)
        snprintf(out.text, sizeof(out.text), "; did you mean '%.120s'?", suggestion->best);
    return out;
}
