// SPDX-License-Identifier: BSD-2-Clause
#include "lib/alloc.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "lib/log.h"

void out_of_memory(void)
{
    log_error("out of memory");
    _exit(STATUS_HOST);
}

static void *checked(void *pointer)
{
    if (!pointer)
        out_of_memory();
    return pointer;
}

void *xmalloc(size_t size)
{
    return checked(malloc(size ? size : 1));
}

void *xcalloc(size_t count, size_t size)
{
    return checked(calloc(count ? count : 1, size ? size : 1));
}

void *xreallocarray(void *old, size_t count, size_t size)
{
    return checked(reallocarray(old, count ? count : 1, size ? size : 1));
}

void *xmemdup(const void *data, size_t size)
{
    void *copy = xmalloc(size);

    return size ? memcpy(copy, data, size) : copy;
}

char *xstrndup(const char *text, size_t length)
{
    return checked(strndup(text, length));
}

char *xstrdup(const char *text)
{
    return text ? checked(strdup(text)) : NULL;
}

char *xvasprintf(const char *format, va_list args)
{
    char *text;

    return checked(vasprintf(&text, format, args) < 0 ? NULL : text);
}

char *xasprintf(const char *format, ...)
{
    va_list args;

    va_start(args, format);

    char *text = xvasprintf(format, args);

    va_end(args);
    return text;
}

FILE *memory_stream(char **text, size_t *size)
{
    return checked(open_memstream(text, size));
}

void memory_stream_close(FILE *stream)
{
    if (ferror(stream) || fclose(stream) != 0)
        out_of_memory();
}
