// SPDX-License-Identifier: BSD-2-Clause
#include "lib/text/names.h"

#include <string.h>
#include <utf8proc.h>

#include "lib/text/text.h"

#define FULL_WIDTH_OFFSET 0xfee0

/* Text that is not UTF-8 stays as it is. */
static char *normalize(const char *text, utf8proc_option_t options)
{
    utf8proc_uint8_t *out;

    if (utf8proc_map((const utf8proc_uint8_t *)text, 0, &out,
                     options | UTF8PROC_NULLTERM | UTF8PROC_STABLE | UTF8PROC_COMPOSE) < 0)
        return xstrdup(text);
    return (char *)out;
}

/* The ASCII that a character is a form of, or 0. */
static char plain_form(uint32_t character)
{
    if (character >= FULL_WIDTH_OFFSET + '!' && character <= FULL_WIDTH_OFFSET + '~')
        return (char)(character - FULL_WIDTH_OFFSET);
    if (character == U'‘' || character == U'’')
        return '\'';
    return character == U'“' || character == U'”' ? '"' : '\0';
}

/* Nearly every name is, and needs no copy. */
static bool is_plain(const char *text)
{
    for (const char *at = text; *at; at++)
        if (*at == ' ' ? at == text || at[1] == ' ' || !at[1] : *at < ' ' || *at > '~')
            return false;
    return true;
}

char *names_normalise(const char *text)
{
    if (is_plain(text))
        return xstrdup(text);

    AUTO_FREE char *composed = normalize(text, 0);
    char *folded = xmalloc(strlen(composed) + 1), *out = folded;

    for (const char *at = text_skip_space(composed); *at;) {
        uint32_t character;
        size_t length = utf8_decode(at, &character) ?: 1;

        if (plain_form(character))
            *out++ = plain_form(character);
        else
            out = mempcpy(out, at, length);

        const char *end = at + length;

        at = text_skip_space(end);
        if (at != end && *at)
            *out++ = ' ';
    }
    *out = '\0';
    return folded;
}

char *names_normalise_case(const char *text)
{
    AUTO_FREE char *folded = names_normalise(text);

    return normalize(folded, UTF8PROC_CASEFOLD);
}

bool names_look_alike(const char *a, const char *b)
{
    if (is_plain(a) && is_plain(b))
        return strcmp(a, b) == 0;

    AUTO_FREE char *first = names_normalise(a);
    AUTO_FREE char *second = names_normalise(b);

    return strcmp(first, second) == 0;
}

/* NULL if the name is its own folded spelling. */
static char *other_spelling(const char *name)
{
    AUTO_FREE char *folded = is_plain(name) ? NULL : names_normalise(name);

    return folded && strcmp(folded, name) != 0 ? TAKE(folded, NULL) : NULL;
}

static uint32_t get(const struct index *index, const char *name)
{
    return index_get_name(index, name, strlen(name));
}

void names_put(struct names *names, const char *name, uint32_t position)
{
    AUTO_FREE char *folded = other_spelling(name);

    index_put_name(&names->exact, name, position);
    if (!folded)
        return;

    uint32_t at = get(&names->folded, folded);

    if (at == NO_INDEX) {
        at = names->spellings.count;
        vec_push(&names->spellings, (struct spelling){TAKE(folded, NULL)});
        index_put_name(&names->folded, names->spellings.at[at].folded, at);
    }
    names->spellings.at[at].position = position;
}

void names_remove(struct names *names, const char *name)
{
    AUTO_FREE char *folded = other_spelling(name);
    uint32_t at = folded ? get(&names->folded, folded) : NO_INDEX;

    if (at != NO_INDEX && names->spellings.at[at].position == get(&names->exact, name)) {
        struct spelling *gap = &names->spellings.at[at];

        index_remove_name(&names->folded, folded);
        free(gap->folded);
        *gap = names->spellings.at[--names->spellings.count];
        if (at < names->spellings.count)
            index_put_name(&names->folded, gap->folded, at);
    }
    index_remove_name(&names->exact, name);
}

uint32_t names_find(const struct names *names, const char *name)
{
    uint32_t position = get(&names->exact, name);

    if (position != NO_INDEX)
        return position;

    AUTO_FREE char *folded = other_spelling(name);
    uint32_t at = get(&names->folded, folded ?: name);

    if (folded && (position = get(&names->exact, folded)) != NO_INDEX)
        return position;
    return at == NO_INDEX ? NO_INDEX : names->spellings.at[at].position;
}

void names_free(struct names *names)
{
    vec_each (spelling, &names->spellings)
        free(spelling->folded);
    vec_free(&names->spellings);
    index_free(&names->exact);
    index_free(&names->folded);
}
