// SPDX-License-Identifier: BSD-2-Clause
#include "lib/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

static atomic_bool progress_shown;

__attribute__((format(printf, 3, 0))) static void emit(const char *kind, const char *end,
                                                       const char *format, va_list args)
{
    char text[2048];

    vsnprintf(text, sizeof(text), format, args);
    for (char *c = text; *c; c++)
        if ((unsigned char)*c < ' ' || *c == 0x7f)
            *c = '?';
    fprintf(stderr, "%s%s: %s%s%s", atomic_exchange(&progress_shown, false) ? "\r\033[K" : "",
            program_invocation_short_name, kind, text, end);
}

#define EMIT(kind, end, format)                                                                    \
    do {                                                                                           \
        va_list args;                                                                              \
        va_start(args, format);                                                                    \
        emit(kind, end, format, args);                                                             \
        va_end(args);                                                                              \
    } while (0)

void log_error(const char *format, ...)
{
    EMIT("", "\n", format);
}

void log_warning(const char *format, ...)
{
    EMIT("warning: ", "\n", format);
}

void log_note(const char *format, ...)
{
    EMIT("", "\n", format);
}

void log_progress(const char *format, ...)
{
    if (!isatty(STDERR_FILENO))
        return;
    EMIT("", "", format);
    progress_shown = true;
}

void log_progress_end(void)
{
    if (atomic_exchange(&progress_shown, false))
        fputs("\r\033[K", stderr);
}
