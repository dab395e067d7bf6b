// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/text/phrase.h"

#include <math.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "lib/text/units.h"

#define DASH "–"

struct phrase phrase(const char *format, ...)
{
    struct phrase result;
    va_list args;

    va_start(args, format);
    vsnprintf(result.text, sizeof(result.text), format, args);
    va_end(args);
    return result;
}

static bool continues(char byte)
{
    return (byte & 0xc0) == 0x80;
}

/* The offset of the character that follows the first `characters`, or of the text's end. */
static size_t skip(const char *text, size_t characters)
{
    size_t offset = 0;

    for (; text[offset]; offset++)
        if (!continues(text[offset]) && characters-- == 0)
            break;
    return offset;
}

struct phrase phrase_short(const char *name, size_t columns)
{
    if (!name[skip(name, columns)])
        return phrase("%s", name);

    const char *tail = name + strlen(name);
    size_t kept = columns / 3;

    for (size_t count = 0; count < kept; count += !continues(*tail))
        tail--;
    return phrase("%.*s…%s", (int)skip(name, columns - kept - 1), name, tail);
}

struct phrase phrase_count(double count)
{
    if (isnan(count))
        return phrase(DASH);

    struct phrase digits = phrase("%.0f", count), result = {0};
    size_t length = strlen(digits.text), used = 0;

    for (size_t i = 0; i < length && used + 2 < sizeof(result.text); i++) {
        if (i && (length - i) % 3 == 0)
            result.text[used++] = ',';
        result.text[used++] = digits.text[i];
    }
    return result;
}

struct phrase phrase_amount(double amount)
{
    return amount < 999.95 || amount > 1e18 ? phrase("%.4g", amount) : phrase_count(amount);
}

struct phrase phrase_plural(double count, const char *noun)
{
    return phrase("%s %s%s", phrase_count(count).text, noun, count == 1 ? "" : "s");
}

struct phrase phrase_percent(double share)
{
    if (!isfinite(share))
        return phrase(DASH);
    if (share > 0.99 && share < 1) {
        int decimals = (int)fmin(ceil(-log10(1 - share) - 1e-9), 10) - 1;
        double scale = pow(10, decimals);

        return phrase("%.12g%%", floor(share * 100 * scale + 1e-6) / scale);
    }
    if (share > 0 && share < 0.0001)
        return phrase("< 0.01%%");
    return phrase(share < 0.1 ? "%.2g%%" : share < 10 ? "%.3g%%" : "%.0f%%", share * 100);
}

struct phrase phrase_time(double ns)
{
    if (isnan(ns))
        return phrase(DASH);

    struct units_text plain = units_time((ns_t)fmin(round(fabs(ns)), 9e18));
    int digits = (int)strcspn(plain.text, "u");

    return phrase("%s%.*s%s", ns <= -0.5 ? "−" : "", digits, plain.text,
                  plain.text[digits] ? "µs" : "");
}

struct phrase phrase_rate(double bits_per_second)
{
    return phrase("%s", isnan(bits_per_second) ? DASH : units_rate(bits_per_second).text);
}

struct phrase phrase_window(double earliest_ns, double latest_ns)
{
    if (isnan(earliest_ns) || isnan(latest_ns))
        return phrase(DASH);
    if (earliest_ns == 0)
        return phrase("≤ %s", phrase_time(latest_ns).text);
    return phrase("%s ± %s", phrase_time((earliest_ns + latest_ns) / 2).text,
                  phrase_time((latest_ns - earliest_ns) / 2).text);
}

struct phrase phrase_unbroken(const char *sentence)
{
    struct phrase result = {0};
    char *end = result.text;

    for (const char *at = sentence; *at && end + 3 < result.text + sizeof(result.text); at++) {
        if (*at == ' ' && at > sentence && at[-1] >= '0' && at[-1] <= '9')
            end = stpcpy(end, "\u00a0");
        else
            *end++ = *at;
    }
    return result;
}
