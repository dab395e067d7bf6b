// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/syntax/prolog.h"

#include <ctype.h>
#include <string.h>

#include "control/formats/syntax/limits.h"
#include "lib/text/text.h"

#define USUAL_TERMS 128

/* The bytes that end an unquoted name or number. A table, because most of a large file is these. */
static const bool ends_word[256] = {
    [0 ... ' '] = true, [','] = true, ['('] = true,  [')'] = true, ['['] = true, [']'] = true,
    ['%'] = true,       ['|'] = true, ['\''] = true, ['"'] = true, ['/'] = true, [';'] = true};

struct prolog prolog_open(struct source *source)
{
    struct prolog prolog = {.source = source, .at = source->text, .line = 1};

    vec_reserve(&prolog.clause.terms, USUAL_TERMS);
    return prolog;
}

void prolog_close(struct prolog *prolog)
{
    vec_free(&prolog->clause.terms);
    arena_free(&prolog->unescaped);
}

static void skip_space_and_comments(struct prolog *prolog)
{
    for (const char *at = prolog->at;; at++) {
        if (*at == '\n') {
            prolog->line++;
        } else if (*at == '%') {
            at = strchrnul(at, '\n') - 1;
        } else if (*at == '/' && at[1] == '*') {
            const char *end = strstr(at + 2, "*/");

            if (!end)
                source_error(prolog->source, prolog->line,
                             "the comment that starts here has no '*/'");
            end = end ? end + 1 : strchr(at, '\0') - 1;
            prolog->line += count_lines(at, end);
            at = end;
        } else if (*at == '\xc2' && at[1] == '\xa0') {
            at++;
        } else if (*at != ' ' && *at != '\t' && *at != '\f') {
            prolog->at = at;
            return;
        }
    }
}

/* The next byte that is neither space nor comment. */
static inline char peek(struct prolog *prolog)
{
    prolog->at += *prolog->at == ' ';

    unsigned char next = *prolog->at;

    if (next <= ' ' || next == '%' || next == '/' || next == 0xc2)
        skip_space_and_comments(prolog);
    return *prolog->at;
}

static inline bool take(struct prolog *prolog, char punctuation)
{
    if (peek(prolog) != punctuation)
        return false;
    prolog->at++;
    return true;
}

/* Writes what the escape after a backslash stands for, and returns the escape's end. */
static const char *unescape(const char *at, char **out)
{
    static const char letters[] = "abfnrtv", meanings[] = "\a\b\f\n\r\t\v";
    const char *letter = strchr(letters, *at);
    char *end;
    uint32_t character =
        *at == 'x' && isxdigit((unsigned char)at[1]) ? strtoul(at + 1, &end, 16) : 0;

    if (character && *end == '\\') {
        *out += utf8_encode(character, *out);
        return end + 1;
    }
    *(*out)++ = letter ? meanings[letter - letters] : *at;
    return at + 1;
}

/* The closing quote of the text that opens at `at`, or NULL if its line has none. */
static const char *closing_quote(const char *at, bool *escapes)
{
    for (char quote = *at++; *at && *at != '\n'; at++) {
        if (*at == quote && at[1] != quote)
            return at;
        if (*at == quote || (*at == '\\' && at[1] && at[1] != '\n')) {
            size_t digits =
                *at == '\\' && at[1] == 'x' ? strspn(at + 2, "0123456789abcdefABCDEF") : 0;

            at += digits && at[2 + digits] == '\\' ? 2 + digits : 1;
            *escapes = true;
        }
    }
    return NULL;
}

static bool read_quoted(struct prolog *prolog, struct term *term)
{
    bool escapes = false;
    const char *at = prolog->at + 1, *end = closing_quote(prolog->at, &escapes);

    if (!end)
        return false;
    *term = (struct term){at, end - at};
    prolog->at = end + 1;
    if (escapes) {
        char *text = arena_bytes(&prolog->unescaped, end - at + 1), *out = text;

        while (at < end) {
            if (*at == '\\') {
                at = unescape(at + 1, &out);
            } else {
                *out++ = *at;
                at += 1 + (*at == *end);
            }
        }
        *out = '\0';
        *term = (struct term){text, out - text};
    }
    return true;
}

static inline bool read_atom(struct prolog *prolog, struct term *term)
{
    char first = peek(prolog);
    const char *end = prolog->at;

    if (first == '\'' || first == '"')
        return read_quoted(prolog, term);
    while (!ends_word[(unsigned char)*end])
        end++;
    *term = (struct term){prolog->at, end - prolog->at};
    prolog->at = end;
    return term->length;
}

/* Each of these returns NULL, or what it expected and did not find. */

static inline const char *push_atom(struct prolog *prolog)
{
    struct term term;

    if (!read_atom(prolog, &term))
        return *prolog->at == '\'' || *prolog->at == '"' ? "a closing quote" : "a name or a number";
    if (prolog->clause.terms.count == MAX_ITEM_VALUES)
        return "fewer values than the limit for one fact";
    vec_push(&prolog->clause.terms, term);
    return NULL;
}

static const char *push_list(struct prolog *prolog)
{
    size_t list = prolog->clause.terms.count;
    const char *missing;

    vec_push(&prolog->clause.terms, (struct term){0});
    if (take(prolog, ']'))
        return NULL;
    do {
        if ((missing = push_atom(prolog)))
            return missing;
        prolog->clause.terms.at[list].length++;
    } while (take(prolog, ','));
    return take(prolog, ']') ? NULL : "',' or ']'";
}

/*
 * Reads the arguments in one pass if they are as programs write them: unquoted, on one line, and
 * with no comment. Otherwise it leaves the cursor where it was, for the general code.
 */
static bool read_plain_arguments(struct prolog *prolog)
{
    struct clause *clause = &prolog->clause;
    struct term *term = clause->terms.at, *list = NULL;
    const struct term *last = term + clause->terms.capacity - 1;
    const char *at = prolog->at;
    unsigned arity = 0;

    for (; term < last; at += 1 + (at[1] == ' ')) {
        arity += !list;
        if (*at == '[' && !list) {
            list = term++;
            at++;
        }

        const char *start = at;

        while (!ends_word[(unsigned char)*at])
            at++;
        if (at == start || *start & 0x80)
            return false;
        *term++ = (struct term){start, at - start};
        if (*at == ']' && list) {
            *list = (struct term){NULL, term - list - 1};
            list = NULL;
            at++;
        }
        if (*at != ',')
            break;
    }
    if (*at != ')' || at[1] != '.' || at[-1] == ',' || at[-1] == ' ' || list || !arity)
        return false;
    clause->arity = arity;
    clause->terms.count = term - clause->terms.at;
    prolog->at = at + 2;
    return true;
}

static const char *read_fact(struct prolog *prolog)
{
    struct clause *clause = &prolog->clause;
    const char *missing;

    if (*prolog->at == ':' || *prolog->at == '?' || !read_atom(prolog, &clause->name) ||
        !take(prolog, '('))
        return "a fact such as node(a, 1)";
    if (read_plain_arguments(prolog))
        return NULL;
    do {
        clause->arity++;
        if ((missing = take(prolog, '[') ? push_list(prolog) : push_atom(prolog)))
            return missing;
    } while (take(prolog, ','));
    if (!take(prolog, ')'))
        return "',' or ')'";
    if (peek(prolog) != '.' && *prolog->at != ':')
        source_error(prolog->source, clause->line, "this fact does not end in a full stop");
    return take(prolog, '.') ? NULL : "a full stop";
}

/* Moves past the clause at the cursor. Returns whether it was program, not a mistyped fact. */
static bool skip_program(struct prolog *prolog)
{
    bool program = false, escapes;

    for (char next; (next = peek(prolog)); prolog->at++) {
        const char *at = prolog->at;

        if (next == '.' && (!at[1] || strchr(" \t\n%", at[1]))) {
            prolog->at++;
            return program;
        }
        if (next == '\'' || next == '"')
            prolog->at = closing_quote(at, &escapes) ?: strchrnul(at, '\n') - 1;
        program |= next == '|' || ((next == ':' || next == '?') && at[1] == '-');
    }
    return false;
}

const struct clause *prolog_next(struct prolog *prolog)
{
    struct clause *clause = &prolog->clause;

    if (!peek(prolog) || source_failed(prolog->source))
        return NULL;
    if (prolog->unescaped.blocks)
        arena_reset(&prolog->unescaped);
    *clause = (struct clause){.line = prolog->line, .name = {""}, .terms = clause->terms};
    clause->terms.count = 0;

    const char *start = prolog->at, *missing = read_fact(prolog);

    clause->is_fact = !missing;
    if (clause->is_fact)
        return clause;

    const char *fault = clause->arity ? prolog->at : start;
    uint32_t line = clause->arity ? prolog->line : clause->line;

    prolog->at = start;
    prolog->line = clause->line;
    if (!skip_program(prolog))
        source_expected(prolog->source, line, fault, missing);
    return source_failed(prolog->source) ? NULL : clause;
}
