// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/text/markup.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "lib/text/text.h"

static void put_escaped(FILE *out, const char *text)
{
    while (*text) {
        uint32_t character;
        size_t length = utf8_decode(text, &character);

        /* XML forbids U+FFFE and U+FFFF. */
        if (!length || text_is_control(character) || (character | 1) == 0xffff)
            fputs("\uFFFD", out);
        else if (strchr("&<>\"'", *text))
            fprintf(out, "&#%d;", *text);
        else
            fwrite(text, 1, length, out);
        text += length ? length : 1;
    }
}

static void put_real(FILE *out, char conversion, int precision, double value)
{
    if (conversion == 'g')
        fprintf(out, "%.*g", precision, value);
    else if (precision == 1)
        fprintf(out, "%.12g", round(value * 10) / 10 + 0.0); /* adding 0 turns -0 into 0 */
    else
        fprintf(out, "%.*f", precision, value);
}

void markup(FILE *out, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    for (const char *at = format; *at; at++) {
        if (*at != '%' || *++at == '%') {
            fputc(*at, out);
        } else if (*at == 's') {
            put_escaped(out, va_arg(args, const char *));
        } else if (*at == 'd') {
            fprintf(out, "%d", va_arg(args, int));
        } else if (*at == 'z') {
            fprintf(out, "%zu", va_arg(args, size_t));
            at++;
        } else {
            put_real(out, at[2], at[1] - '0', va_arg(args, double));
            at += 2;
        }
    }
    va_end(args);
}
