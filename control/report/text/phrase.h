// SPDX-License-Identifier: BSD-2-Clause
/* Names and quantities as the report words them. */
#pragma once

#include <stddef.h>

#include "lib/error.h"

/* Returned by value, for use as an argument: phrase_count(sent).text */
struct phrase {
    char text[512];
};

PRINTF(1) struct phrase phrase(const char *format, ...);
/* A name of at most `columns` characters (up to 60), with its middle left out if need be. */
struct phrase phrase_short(const char *name, size_t columns);
/* "12,345" */
struct phrase phrase_count(double count);
/* "0.125", "12.5" or "12,345" */
struct phrase phrase_amount(double amount);
/* "1 flow", "12,345 flows" */
struct phrase phrase_plural(double count, const char *noun);
/* "99.97%". A share that is not quite 0 or 1 is never rounded to it. */
struct phrase phrase_percent(double share);
/* Each gives a dash for NAN. */
struct phrase phrase_time(double ns);
struct phrase phrase_rate(double bits_per_second);
/* "8 ms ± 1 ms", or "≤ 9 ms" for a window that starts at 0. */
struct phrase phrase_window(double earliest_ns, double latest_ns);
/* With no-break spaces, so that no line ends between a number and its unit. */
struct phrase phrase_unbroken(const char *sentence);
