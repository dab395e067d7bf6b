// SPDX-License-Identifier: BSD-2-Clause
/* UTF-8 text that comes from users. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define UTF8_MAX 4
#define UTF8_REPLACEMENT 0xfffd

/*
 * Reads one character of a NUL-terminated text, and returns its length. What is not UTF-8 gives a
 * length of 0 and U+FFFD.
 */
size_t utf8_decode(const char *text, uint32_t *character);
/* Writes up to UTF8_MAX bytes, and returns how many. A number that is no character gives U+FFFD. */
size_t utf8_encode(uint32_t character, char *out);

/* Whether a character would command a terminal, or reorder or break the line that it is in. */
bool text_is_control(uint32_t character);
/* Replaces those characters, and bytes that are not UTF-8, by '?'. Returns the new length. */
size_t text_make_harmless(char *text);
/* The columns that the text takes on a terminal. */
size_t text_width(const char *text);

/* Moves past white space, of which no-break and zero-width spaces are a part. */
const char *text_skip_space(const char *text);
/* Cuts the white space off the end, and returns the text after that at the start. */
char *text_trim(char *text);

/* Either may be NULL, which equals only itself. */
bool text_equal(const char *a, const char *b);
/* The ending of a regular noun, for so many of it. */
const char *text_plural(size_t count);

/* In words such as "shape|drop": the position of a word in any letter case, or -1. */
int words_find(const char *words, const char *word, size_t length);

struct word {
    char text[32];
};

/* The word at a position, which must be there. */
struct word words_at(const char *words, int position);

/* Finds the likeliest of several words for a mistyped one. Start with {.typed = word}. */
struct suggestion {
    const char *typed;
    const char *best; /* NULL while none is near enough */
    size_t distance;
};

void suggestion_consider(struct suggestion *suggestion, const char *word);

struct suggestion_text {
    char text[160];
};

/* "; did you mean 'word'?", or nothing. */
struct suggestion_text suggestion_text(const struct suggestion *suggestion);
