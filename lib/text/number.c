// SPDX-License-Identifier: BSD-2-Clause
#include "lib/text/number.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/alloc.h"

#define FULL_DIGITS UINT64_C(1000000000000000000)
#define EXACT_DIGITS (UINT64_C(1) << 53)
#define MAX_EXPONENT 100000

/* The powers of ten that a double holds exactly. */
static const double powers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

static inline bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline const char *scan_digits(const char *at, bool fraction, struct decimal *number)
{
    for (; is_digit(*at); at++) {
        if (number->digits < FULL_DIGITS) {
            number->digits = number->digits * 10 + (*at - '0');
            number->exponent -= fraction;
        } else {
            number->exponent += !fraction;
        }
    }
    return at;
}

static inline const char *scan_exponent(const char *start, struct decimal *number)
{
    if (*start != 'e' && *start != 'E')
        return start;

    const char *at = start + 1 + (start[1] == '-' || start[1] == '+');
    int exponent = 0;

    if (!is_digit(*at))
        return start;
    for (; is_digit(*at); at++)
        if (exponent < MAX_EXPONENT)
            exponent = exponent * 10 + (*at - '0');
    number->exponent += start[1] == '-' ? -exponent : exponent;
    return at;
}

const char *number_scan(const char *text, struct decimal *out)
{
    const char *at = text + (*text == '-' || *text == '+');

    if (!is_digit(*at) && !(*at == '.' && is_digit(at[1])))
        return NULL;

    struct decimal number = {.negative = *text == '-'};

    at = scan_digits(at, false, &number);
    if (*at == '.' && is_digit(at[1]))
        at = scan_digits(at + 1, true, &number);
    at = scan_exponent(at, &number);
    *out = number;
    return at;
}

/* The length of a mark that stands before exactly three digits, or 0. */
static size_t group_mark(const char *at)
{
    static const char *const marks[] = {",", ".", " ", "'", "_", "\u00a0", "\u202f", "\u2009", "’"};

    for (size_t i = 0; i < ARRAY_SIZE(marks); i++) {
        if (*at != *marks[i])
            continue;

        size_t length = strlen(marks[i]);

        if (strncmp(at, marks[i], length) == 0 && strspn(at + length, "0123456789") == 3)
            return length;
    }
    return 0;
}

/* Where neither mark is safe before three digits, a fourth digit settles it. */
static int refuse_ambiguous(const char *text, const char *start, const char *at,
                            enum decimal_mark mark, struct error *err)
{
    int whole = (int)(at - start);

    return error_input(err,
                       "'%.60s' is ambiguous: the %s may mark thousands or decimals; write "
                       "%.*s%.3s, or %.*s%c%.3s%s",
                       text, *at == ',' ? "comma" : "point", whole, start, at + 1, whole, start,
                       mark == DECIMAL_COMMA ? ',' : '.', at + 1, mark == DECIMAL_MIXED ? "0" : "");
}

int number_scan_typed(const char *text, enum decimal_mark mark, struct decimal *out,
                      const char **end, struct error *err)
{
    size_t sign = strncmp(text, "−", strlen("−")) == 0 ? strlen("−") : *text == '-' || *text == '+';
    const char *start = text + sign;
    struct decimal number = {.negative = sign && *text != '+'};
    const char *at = scan_digits(start, false, &number), *first_mark = at;
    size_t width = at > start && at - start <= 3 && *start != '0' ? group_mark(at) : 0;

    if (width && (*at == ',' || *at == '.') &&
        !((at[4] == ',' || at[4] == '.') && is_digit(at[5]))) {
        /* A single point or comma before three digits. */
        if (mark != (*at == ',' ? DECIMAL_COMMA : DECIMAL_POINT))
            return refuse_ambiguous(text, start, at, mark, err);
        width = 0;
    }
    while (width && group_mark(at) == width && memcmp(at, first_mark, width) == 0)
        at = scan_digits(at + width, false, &number);
    if ((*at == '.' || *at == ',') && is_digit(at[1]) && !(width && *at == *first_mark))
        at = scan_digits(at + 1, true, &number);
    else if (*at == '.' && at > start && !is_digit(at[1]))
        at++;
    if (at == start)
        return error_input(err, "got '%.60s', expected a number", text);
    *end = scan_exponent(at, &number);
    *out = number;
    return 0;
}

static double value_by_library(uint64_t digits, int exponent)
{
    char text[48];

    snprintf(text, sizeof(text), "%" PRIu64 "e%d", digits, exponent);
    return strtod(text, NULL);
}

double number_value(struct decimal number, int shift)
{
    int exponent = number.exponent + shift;
    double value;

    if (number.digits <= EXACT_DIGITS && abs(exponent) < (int)ARRAY_SIZE(powers)) {
        /* Both operands are exact, so the result is rounded only once. */
        value = exponent < 0 ? (double)number.digits / powers[-exponent]
                             : (double)number.digits * powers[exponent];
    } else {
        value = value_by_library(number.digits, exponent);
    }
    return number.negative && number.digits ? -value : value;
}

/*
 * For a value from 2^-10 to 1, such as a product of reliabilities: the fewest places, from 16, at
 * which a decimal lies within half a step between doubles. Whole numbers keep this exact.
 */
static struct decimal long_fraction(double value)
{
    int exponent;
    uint64_t mantissa = (uint64_t)ldexp(frexp(value, &exponent), DBL_MANT_DIG);
    int shift = DBL_MANT_DIG - exponent;

    for (int places = 16;; places++) {
        unsigned __int128 power = (unsigned __int128)powers[places], scaled = mantissa * power;
        unsigned __int128 digits = ((scaled >> (shift - 1)) + 1) >> 1, nearest = digits << shift;

        if (2 * (nearest > scaled ? nearest - scaled : scaled - nearest) < power)
            return (struct decimal){(uint64_t)digits, -places};
    }
}

struct decimal number_shortest(double value)
{
    struct decimal number = {.negative = value < 0};
    double size = fabs(value);

    /* Most values have few digits, and are found without the C library's slow conversion. */
    for (size_t places = 0; places < ARRAY_SIZE(powers) && size * powers[places] < 1e15; places++) {
        number.digits = (uint64_t)(size * powers[places] + 0.5);
        number.exponent = -(int)places;
        if ((double)number.digits / powers[places] == size)
            return number;
    }
    if (value >= 0x1p-10 && value < 1)
        return long_fraction(value);
    for (int places = size > 1e-7 && size < 1e15 ? 15 : 14; places <= 16; places++) {
        char text[40];

        snprintf(text, sizeof(text), "%.*e", places, value);
        if (!number_scan(text, &number) || number_value(number, 0) == value)
            break;
    }
    return number;
}

struct number_text number_format(struct decimal number, int shift)
{
    struct number_text out = {0};
    char buffer[20], *digits = buffer + sizeof(buffer), *at = out.text;
    int exponent = number.digits ? number.exponent + shift : 0;

    for (; number.digits && number.digits % 10 == 0; number.digits /= 10)
        exponent++;
    do
        *--digits = '0' + number.digits % 10;
    while (number.digits /= 10);

    int count = buffer + sizeof(buffer) - digits, whole = count + exponent;

    if (number.negative)
        *at++ = '-';
    if (whole > 18 || whole < -8) {
        snprintf(at, sizeof(out.text) - 1, "%c.%.*se%d", *digits, count > 1 ? count - 1 : 1,
                 count > 1 ? digits + 1 : "0", whole - 1);
        return out;
    }
    for (int place = whole > 0 ? 0 : whole - 1; place < count || place < whole; place++) {
        if (place == whole)
            *at++ = '.';
        *at++ = place >= 0 && place < count ? digits[place] : '0';
    }
    return out;
}
