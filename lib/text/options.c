// SPDX-License-Identifier: BSD-2-Clause
#include "lib/text/options.h"

#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <stdint.h>
#include <string.h>

#include "lib/text/text.h"
#include "lib/text/units.h"

#define HELP_COLUMN 30
/* What getopt_long() returns for an operand, and for the table's first option. */
#define OPERAND 1
#define FIRST_OPTION 256

/* A table without its groups, and beside it the same as getopt_long() takes it. */
struct flat_table {
    VEC(const struct option_spec *) specs;
    VEC(struct option) longs;
};

static void flatten(const struct option_spec *spec, struct flat_table *out)
{
    for (; spec && spec->target; spec++) {
        int argument = spec->kind == OPTION_FLAG ? optional_argument : required_argument;

        if (spec->kind == OPTION_GROUP) {
            flatten(spec->target, out);
        } else {
            vec_push(&out->longs, (struct option){spec->name, argument,
                                                  .val = FIRST_OPTION + (int)out->specs.count});
            vec_push(&out->specs, spec);
        }
    }
}

static void flat_table_free(struct flat_table *table)
{
    vec_free(&table->specs);
    vec_free(&table->longs);
}

static _Noreturn void print_help(const struct usage *usage, const struct flat_table *table)
{
    printf("Usage: %s\n\n%s\n\nOptions:\n", usage->synopsis, usage->about);
    vec_each (spec, &table->specs) {
        int width = printf("  --%s %s", (*spec)->name, (*spec)->value ?: "");

        if (width >= HELP_COLUMN - 1) {
            putchar('\n');
            width = 0;
        }
        printf("%*s%s\n", HELP_COLUMN - width, "", (*spec)->help);
    }
    printf("%-*s%s\n", HELP_COLUMN, "  --help", "print this help");
    exit(STATUS_OK);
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

/* Acts on what getopt_long() has found in a word. */
static int take_option(const struct flat_table *table, int found, const char *word,
                       struct error *err)
{
    size_t position = (found == ':' ? optopt : found) - FIRST_OPTION;
    const struct option_spec *spec =
        table->specs.at && position < table->specs.count ? table->specs.at[position] : NULL;
    size_t length = strcspn(word, "=");

    /* An abbreviation is refused, as a later option could change its meaning. */
    if (!spec || length != strlen("--") + strlen(spec->name))
        return error_input(err, "unknown option '%.*s'; see --help", (int)length, word);
    if (found == ':')
        return error_input(err, "--%s needs a value: %s", spec->name, spec->value);
    if (!optarg) {
        *(bool *)spec->target = true;
        return 0;
    }

    int code = set_value(spec, optarg, err);

    if (code)
        return error_wrap(err, code, "--%s", spec->name);
    if (spec->given)
        *spec->given = true;
    return 0;
}

int options_parse(const struct usage *usage, int argc, char **argv, struct error *err)
{
    CLEANUP(flat_table_free) struct flat_table table = {0};
    int operands = 0;

    flatten(usage->options, &table);
    vec_push(&table.longs, (struct option){0});
    optind = 0;
    /* "-" gives the operands in their turn, and ":" leaves the messages to us. */
    for (int at = 1, found; (found = getopt_long(argc, argv, "-:", table.longs.at, NULL)) != -1;
         at = optind) {
        if (found == OPERAND)
            argv[operands++] = optarg;
        else if (strcmp(argv[at], "--help") == 0 || strcmp(argv[at], "-h") == 0)
            print_help(usage, &table);
        else if (take_option(&table, found, argv[at], err) < 0)
            return -EINVAL;
    }
    while (optind < argc)
        argv[operands++] = argv[optind++];
    argv[operands] = NULL;
    return operands;
}
