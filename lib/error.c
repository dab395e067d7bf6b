// SPDX-License-Identifier: BSD-2-Clause
#include "lib/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

__attribute__((format(printf, 4, 0))) static void
compose(struct error *err, enum status status, const char *cause, const char *format, va_list args)
{
    /* The arguments and the cause may point into err->text. */
    char text[sizeof(err->text)];
    size_t length = vsnprintf(text, sizeof(text), format, args);

    if (cause && length < sizeof(text))
        snprintf(text + length, sizeof(text) - length, ": %s", cause);
    memcpy(err->text, text, sizeof(text));
    err->status = status;
}

#define COMPOSE(err, status, cause, format)                                                        \
    do {                                                                                           \
        va_list args;                                                                              \
        va_start(args, format);                                                                    \
        compose(err, status, cause, format, args);                                                 \
        va_end(args);                                                                              \
    } while (0)

int error_input(struct error *err, const char *format, ...)
{
    COMPOSE(err, STATUS_INPUT, NULL, format);
    return -EINVAL;
}

int error_host(struct error *err, const char *format, ...)
{
    COMPOSE(err, STATUS_HOST, NULL, format);
    return -EIO;
}

int error_errno(struct error *err, int code, const char *format, ...)
{
    code = code ? abs(code) : EIO;
    COMPOSE(err, STATUS_HOST, strerror(code), format);
    return -code;
}

int error_wrap(struct error *err, int code, const char *format, ...)
{
    COMPOSE(err, err->status, err->text, format);
    return code;
}

int error_report(const struct error *err)
{
    log_error("%s", err->text);
    return err->status;
}
