// SPDX-License-Identifier: BSD-2-Clause
/* Writes HTML and SVG in such a way that a name can never become markup. */
#pragma once

#include <stdio.h>

#include "lib/error.h"

/*
 * As fprintf, but every %s is escaped for text and for quoted attributes, and %.1f drops a final
 * ".0". Knows %s, %d, %zu, and %f and %g with a precision.
 */
PRINTF(2) void markup(FILE *out, const char *format, ...);
