// SPDX-License-Identifier: BSD-2-Clause
/* Allocation that cannot fail: out of memory ends the program with STATUS_HOST. */
#pragma once

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "lib/error.h"

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define NEVER_NULL __attribute__((returns_nonnull, warn_unused_result))

_Noreturn void out_of_memory(void);

NEVER_NULL void *xmalloc(size_t size);
NEVER_NULL void *xcalloc(size_t count, size_t size);
NEVER_NULL void *xreallocarray(void *old, size_t count, size_t size);
NEVER_NULL void *xmemdup(const void *data, size_t size);
NEVER_NULL char *xstrndup(const char *text, size_t length);
NEVER_NULL PRINTF(1) char *xasprintf(const char *format, ...);
NEVER_NULL __attribute__((format(printf, 1, 0))) char *xvasprintf(const char *format, va_list args);
/* NULL stays NULL. */
char *xstrdup(const char *text);

/* A stream that writes to new memory. `text` and `size` are set once it is closed. */
NEVER_NULL FILE *memory_stream(char **text, size_t *size);
void memory_stream_close(FILE *stream);

/* Clean-up at the end of a variable's scope. */
/* A lock may exist only to be cleaned up, which clang would call unused. */
#define CLEANUP(function) __attribute__((cleanup(function), unused))
#define AUTO_FREE CLEANUP(free_pointer)
#define AUTO_CLOSE CLEANUP(close_descriptor)

static inline void free_pointer(void *pointer)
{
    free(*(void **)pointer);
}

static inline void close_descriptor(const int *fd)
{
    if (*fd >= 0)
        close(*fd);
}

/* Moves a value out of a variable that has a clean-up, leaving `empty` there. */
#define TAKE(variable, empty)                                                                      \
    ({                                                                                             \
        __auto_type taken_ = (variable);                                                           \
        (variable) = (empty);                                                                      \
        taken_;                                                                                    \
    })
