// SPDX-License-Identifier: BSD-2-Clause
#include "lib/text/options.h"

#include <ctype.h>
#include <errno.h>
#include <stdint.h>
#include <string.h>

#include "lib/text/text.h"
#include "lib/text/units.h"

#define HELP_COLUMN 30

static void list_options(const struct option_spec *spec, FILE *out)
{
    for (; spec && spec->target; spec++) {
        if (spec->kind == OPTION_GROUP) {
            list_options(spec->target, out);
            continue;
        }

        int width = fprintf(out, "  --%s %s", spec->name, spec->value ? spec->value : "");

        if (width >= HELP_COLUMN - 1) {
            fputc('\n', out);
            width = 0;
        }
        fprintf(out, "%*s%s\n", HELP_COLUMN - width, "", spec->help);
    }
}

static void print_help(const struct usage *usage, FILE *out)
{
    fprintf(out, "Usage: %s\n\n%s\n\nOptions:\n", usage->synopsis, usage->about);
    list_options(usage->options, out);
    fprintf(out, "%-*s%s\n", HELP_COLUMN, "  --help", "print this help");
}

static const struct option_spec *find(const struct option_spec *spec, const char *name,
                                      size_t length)
{
    for (; spec && spec->target; spec++) {
        const struct option_spec *found = spec;

        if (spec->kind == OPTION_GROUP)
            found = find(spec->target, name, length);
        else if (strlen(spec->name) != length || strncmp(spec->name, name, length) != 0)
            found = NULL;
        if (found)
            return found;
    }
    return NULL;
}

static int set_choice(const struct option_spec *spec, const char *text, struct error *err)
{
    int position = words_find(spec->value, text, strlen(text));

    if (position < 0)
        return error_input(err, "got '%s', expected one of %s", text, spec->value);
    *(int *)spec->target = position;
    return 0;
}

static int set_number(const struct option_spec *spec, const char *text, struct error *err)
{
    bool whole = spec->kind == OPTION_COUNT;
    const char *kind = whole ? "a whole number" : "a number";
    char *end;

    errno = 0;
    uint64_t count = whole ? strtoull(text, &end, 10) : 0;
    double number = whole ? (double)count : strtod(text, &end);

    if (errno || end == text || *end || (whole && !isdigit((unsigned char)*text)) ||
        !(number >= spec->min) || (spec->max > 0 && number > spec->max)) {
        if (spec->max > 0)
            return error_input(err, "got '%s', expected %s from %.15g to %.15g", text, kind,
                               spec->min, spec->max);
        return error_input(err, "got '%s', expected %s of at least %.15g", text, kind, spec->min);
    }
    if (whole)
        *(uint64_t *)spec->target = count;
    else
        *(double *)spec->target = number;
    return 0;
}

static int set_rate(const struct option_spec *spec, const char *text, struct error *err)
{
    int code = units_parse_rate(text, spec->target, err);

    if (!code && *(double *)spec->target < spec->min)
        return error_input(err, "got '%s', expected at least %s", text, units_rate(spec->min).text);
    return code;
}

static int set_value(const struct option_spec *spec, const char *text, struct error *err)
{
    switch (spec->kind) {
    case OPTION_TEXT:
        *(const char **)spec->target = text;
        return 0;
    case OPTION_LIST:
        vec_push((option_list *)spec->target, text);
        return 0;
    case OPTION_CHOICE:
        return set_choice(spec, text, err);
    case OPTION_COUNT:
    case OPTION_NUMBER:
        return set_number(spec, text, err);
    case OPTION_TIME:
        return units_parse_time(text, spec->target, err);
    case OPTION_RATE:
        return set_rate(spec, text, err);
    case OPTION_SIZE:
        return units_parse_size(text, spec->target, err);
    default:
        return error_input(err, "got '%s', expected no value", text);
    }
}

int options_parse(const struct usage *usage, int argc, char **argv, struct error *err)
{
    bool only_operands = false;
    int operands = 0;

    for (int i = 1; i < argc; i++) {
        char *word = argv[i];

        if (only_operands || word[0] != '-' || !word[1]) {
            argv[operands++] = word;
            continue;
        }
        if (strcmp(word, "--") == 0) {
            only_operands = true;
            continue;
        }
        if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0) {
            print_help(usage, stdout);
            exit(STATUS_OK);
        }

        size_t length = strcspn(word, "=");
        const struct option_spec *spec =
            word[1] == '-' ? find(usage->options, word + 2, length - 2) : NULL;

        if (!spec)
            return error_input(err, "unknown option '%.*s'; see --help", (int)length, word);
        if (spec->kind == OPTION_FLAG && !word[length]) {
            *(bool *)spec->target = true;
            continue;
        }
        if (!word[length] && i + 1 == argc)
            return error_input(err, "--%s needs a value: %s", spec->name, spec->value);

        int code = set_value(spec, word[length] ? word + length + 1 : argv[++i], err);

        if (code)
            return error_wrap(err, code, "--%s", spec->name);
        if (spec->given)
            *spec->given = true;
    }
    argv[operands] = NULL;
    return operands;
}
