// SPDX-License-Identifier: BSD-2-Clause
/* Decimal numbers, read and written exactly and without regard to the locale. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "lib/error.h"

/* digits * 10^exponent. Digits past the 19th are dropped. */
struct decimal {
    uint64_t digits;
    int exponent;
    bool negative;
};

/* What is known of the way a file writes fractions. */
enum decimal_mark {
    DECIMAL_POINT, /* 1.5, and also 1,5; 1,000 is ambiguous */
    DECIMAL_COMMA, /* 1,5, and also 1.5; 1.000 is ambiguous */
    DECIMAL_MIXED  /* it has both 1.5 and 1,5, so both 1,000 and 1.000 are ambiguous */
};

/* Reads a number as programs write it, such as -1.5e3. Returns its end, or NULL if none is there.
 */
const char *number_scan(const char *text, struct decimal *out);

/*
 * Reads a number as people write it, with a decimal comma or with groups of thousands, and sets
 * `end` past it. Refuses an ambiguous one.
 */
int number_scan_typed(const char *text, enum decimal_mark mark, struct decimal *out,
                      const char **end, struct error *err);

/* The double nearest to the number times 10^shift. */
double number_value(struct decimal number, int shift);

struct number_text {
    char text[32];
};

/* The fewest digits that read back as the same finite value. */
struct decimal number_shortest(double value);
/* Writes the number times 10^shift, with an exponent only where it is very large or small. */
struct number_text number_format(struct decimal number, int shift);

static inline struct number_text number_exact(double value)
{
    return number_format(number_shortest(value), 0);
}
