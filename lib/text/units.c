// SPDX-License-Identifier: BSD-2-Clause
#include "lib/text/units.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "lib/alloc.h"
#include "lib/text/text.h"

struct named_unit {
    const char *name;
    struct unit unit;
};

static const struct named_unit time_units[] = {
    {"ms", {1, 6}},      {"us", {1, 3}},         {"ns", {1, 0}},          {"s", {1, 9}},
    {"\u00b5s", {1, 3}}, {"\u03bcs", {1, 3}},    {"\u039cs", {1, 3}},     {"nsec", {1, 0}},
    {"usec", {1, 3}},    {"\u00b5sec", {1, 3}},  {"\u03bcsec", {1, 3}},   {"msec", {1, 6}},
    {"sec", {1, 9}},     {"nanosecond", {1, 0}}, {"microsecond", {1, 3}}, {"millisecond", {1, 6}},
    {"second", {1, 9}},  {"min", {60, 9}},       {"minute", {60, 9}},     {"h", {3600, 9}},
    {"hour", {3600, 9}},
};

/* A prefix comes before any other that it starts with. */
static const struct named_unit prefixes[] = {
    {"kilo", {1, 3}},    {"mega", {1, 6}},    {"giga", {1, 9}},    {"tera", {1, 12}},
    {"ki", {0x1p10, 0}}, {"mi", {0x1p20, 0}}, {"gi", {0x1p30, 0}}, {"k", {1, 3}},
    {"m", {1, 6}},       {"g", {1, 9}},       {"t", {1, 12}},      {"", {1, 0}},
};

static const struct {
    const char *what, *units, *example;
    double max;
    struct named_unit scale[5]; /* for writing, from the smallest */
} quantities[] = {
    [QUANTITY_TIME] = {"time",
                       "ns, us, ms or s",
                       "ms",
                       UNITS_MAX_TIME,
                       {{"ns", {1, 0}}, {"us", {1, 3}}, {"ms", {1, 6}}, {"s", {1, 9}}}},
    [QUANTITY_RATE] = {"rate",
                       "bit/s, kbit/s, Mbit/s or Gbit/s",
                       "Mbit/s",
                       UNITS_MAX_RATE,
                       {{"bit/s", {1, 0}},
                        {"kbit/s", {1, 3}},
                        {"Mbit/s", {1, 6}},
                        {"Gbit/s", {1, 9}},
                        {"Tbit/s", {1, 12}}}},
    [QUANTITY_SIZE] = {"size",
                       "B, kB, KiB or bit",
                       "B",
                       1e15,
                       {{"B", {1, 0}}, {"kB", {1, 3}}, {"MB", {1, 6}}, {"GB", {1, 9}}}},
    [QUANTITY_POWER] = {"power", "mW, W or kW", "W", 1e9, {{"W", {1, 0}}, {"kW", {1, 3}}}},
};

/* Moves past `word`, in any letter case, if the text starts with it. */
static bool skip(const char **text, const char *word)
{
    if (*word && (**text | 0x20) != (*word | 0x20))
        return false;

    size_t length = strlen(word);

    if (strncasecmp(*text, word, length) != 0)
        return false;
    *text += length;
    return true;
}

static bool is_word(const char *text, const char *word, bool plural)
{
    return skip(&text, word) && (!*text || (plural && strcasecmp(text, "s") == 0));
}

static int find_time_unit(const char *name, struct unit *out)
{
    for (size_t i = 0; i < ARRAY_SIZE(time_units); i++) {
        if (is_word(name, time_units[i].name, strlen(time_units[i].name) > 2)) {
            *out = time_units[i].unit;
            return 0;
        }
    }
    return -ENOENT;
}

static int find_power_unit(const char *name, struct unit *out)
{
    int exponent = skip(&name, "kilo") || skip(&name, "k") ? 3 : 0;

    /* A capital M would be mega. */
    if (!exponent && (skip(&name, "milli") || (*name == 'm' && skip(&name, "m"))))
        exponent = -3;
    if (!is_word(name, "w", false) && !is_word(name, "watt", true))
        return -ENOENT;
    *out = (struct unit){1, exponent};
    return 0;
}

static bool is_per_second(const char *text)
{
    return is_word(text, "ps", false) ||
           ((skip(&text, "/") || skip(&text, "per")) &&
            (is_word(text, "s", false) || is_word(text, "sec", false) ||
             is_word(text, "second", false)));
}

/* -EDOM if the unit may be bits or bytes. */
static int find_data_unit(enum quantity quantity, const char *name, struct unit *out)
{
    const struct named_unit *prefix = prefixes;
    const char *at = name;
    bool bytes = false, ambiguous = false;

    while (!skip(&at, prefix->name))
        prefix++;
    if (skip(&at, "byte") || skip(&at, "octet")) {
        bytes = true;
        skip(&at, "s");
    } else if (skip(&at, "bit")) {
        skip(&at, "s");
    } else if (skip(&at, "b")) {
        /* Only the letter's case tells bits from bytes, so it must show that case was minded. */
        bool careless = strcmp(at, "PS") == 0 || (at[-1] == 'b' && *name >= 'a');

        bytes = at[-1] == 'B' && !careless;
        ambiguous =
            strcmp(at, "/S") == 0 || (careless && !is_word(at, "ps", false) &&
                                      strcmp(name, "kb/s") != 0 && strcmp(name, "b/s") != 0);
    } else {
        return -ENOENT;
    }
    /* tc writes a rate as "100mbit". */
    if (quantity == QUANTITY_RATE ? !is_per_second(at) && (*at || !strcasestr(name, "bit")) : *at)
        return ambiguous && !*at ? -EDOM : -ENOENT;
    if (ambiguous)
        return -EDOM;
    *out = prefix->unit;
    if (bytes != (quantity == QUANTITY_SIZE))
        out->factor *= bytes ? 8 : 0.125;
    return 0;
}

int units_parse_unit(enum quantity quantity, const char *name, struct unit *out, struct error *err)
{
    char word[32] = "";
    size_t length = 0;

    for (const char *at = text_skip_space(name); *at && length < sizeof(word) - 1;
         at = text_skip_space(at + 1))
        word[length++] = *at;

    int code = quantity == QUANTITY_TIME    ? find_time_unit(word, out)
               : quantity == QUANTITY_POWER ? find_power_unit(word, out)
                                            : find_data_unit(quantity, word, out);

    if (code == -EDOM)
        return error_input(
            err, "the unit '%s' is ambiguous: it may mean bits or bytes; write %s", word,
            quantity == QUANTITY_RATE ? "it like Mbit/s or MB/s" : "it like B, kB, bit or Mbit");
    if (code)
        return error_input(err, "'%s' is not a unit of %s; expected %s", word,
                           quantities[quantity].what, quantities[quantity].units);
    return 0;
}

int units_parse(enum quantity quantity, const char *text, struct unit implied,
                enum decimal_mark mark, double *out, struct error *err)
{
    const char *what = quantities[quantity].what, *example = quantities[quantity].example, *end;
    struct unit unit = implied;
    struct decimal number;

    text = text_skip_space(text);
    if (!strpbrk(text, "0123456789"))
        return error_input(err, "got '%.60s', expected a %s such as 10%s", text, what, example);
    if (number_scan_typed(text, mark, &number, &end, err))
        return -EINVAL;
    if (number.negative && number.digits)
        return error_input(err, "'%.60s' is negative; expected a %s such as 10%s", text, what,
                           example);
    if (*text_skip_space(end) && units_parse_unit(quantity, end, &unit, err))
        return error_wrap(err, -EINVAL, "'%.60s'", text);
    if (unit.factor == 0)
        return error_input(err, "'%.60s' has no unit; write it like %.*s%s, in %s", text,
                           (int)(end - text), text, example, quantities[quantity].units);

    double value = number_value(number, unit.exponent) * unit.factor;

    if (value > quantities[quantity].max)
        return error_input(err, "'%.60s' is too large; expected at most %s", text,
                           units_exact(quantity, quantities[quantity].max).text);
    *out = quantity == QUANTITY_TIME ? round(value) : value;
    return 0;
}

int units_parse_time(const char *text, ns_t *out, struct error *err)
{
    double time = 0;
    int code = units_parse(QUANTITY_TIME, text, (struct unit){0}, DECIMAL_POINT, &time, err);

    if (!code)
        *out = (ns_t)time;
    return code;
}

int units_parse_rate(const char *text, double *bits_per_second, struct error *err)
{
    return units_parse(QUANTITY_RATE, text, (struct unit){0}, DECIMAL_POINT, bits_per_second, err);
}

int units_parse_size(const char *text, double *bytes, struct error *err)
{
    return units_parse(QUANTITY_SIZE, text, (struct unit){0}, DECIMAL_POINT, bytes, err);
}

/* The largest unit that the value has at least one of. Packets stay in bytes. */
static const struct named_unit *scale_for(enum quantity quantity, double value)
{
    const struct named_unit *scale = quantities[quantity].scale;
    double size = fabs(value);
    size_t at = 0;

    if (quantity == QUANTITY_SIZE && size < 1e4)
        return scale;
    for (; size >= 1000 && at + 1 < ARRAY_SIZE(quantities->scale) && scale[at + 1].name; at++)
        size /= 1000;
    return &scale[at];
}

static struct units_text write_quantity(enum quantity quantity, double value, const char *space)
{
    const struct named_unit *scale = scale_for(quantity, value);
    struct number_text number = number_format(number_shortest(value), -scale->unit.exponent);
    struct units_text out;

    stpcpy(stpcpy(stpcpy(out.text, number.text), space), scale->name);
    return out;
}

/* To four significant digits. */
static struct units_text write_rounded(enum quantity quantity, double value)
{
    struct decimal number = {.negative = value < 0};
    double size = isfinite(value) ? fabs(value) : 0;

    for (; size >= 10000; number.exponent++)
        size /= 10;
    for (; size > 0 && size < 1000; number.exponent--)
        size *= 10;
    number.digits = (uint64_t)round(size);
    return write_quantity(quantity, number_value(number, 0), " ");
}

struct units_text units_time(ns_t time)
{
    return write_rounded(QUANTITY_TIME, (double)time);
}

struct units_text units_rate(double bits_per_second)
{
    return write_rounded(QUANTITY_RATE, bits_per_second);
}

struct units_text units_size(double bytes)
{
    return write_rounded(QUANTITY_SIZE, bytes);
}

struct units_text units_power(double watts)
{
    return write_rounded(QUANTITY_POWER, watts);
}

struct units_text units_exact(enum quantity quantity, double value)
{
    return write_quantity(quantity, value, "");
}
