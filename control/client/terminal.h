// SPDX-License-Identifier: BSD-2-Clause
/* The whole screen of the terminal on standard output, and its keys. A program has one. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "lib/time/nstime.h"

enum terminal_key {
    TERMINAL_NO_KEY,
    TERMINAL_QUIT, /* also when the terminal has gone */
    TERMINAL_REDRAW,
    TERMINAL_UP,
    TERMINAL_DOWN,
    TERMINAL_PAGE_UP,
    TERMINAL_PAGE_DOWN,
    TERMINAL_HOME,
    TERMINAL_END,
    TERMINAL_TAB,
};

enum line_style {
    LINE_PLAIN,
    LINE_HEADING,
    LINE_ALARM,
};

/* Returns false unless it is a terminal that can move its cursor. Call interrupt_defer() first. */
bool terminal_open(void);
/* Leaves the terminal as it was. */
void terminal_close(void);

/* Waits at most so long, or until a signal comes. */
enum terminal_key terminal_key(ns_t longest);

size_t terminal_columns(void);
size_t terminal_rows(void);
/* The text is harmless UTF-8 that fits the row. It shows after terminal_flush(). */
void terminal_put(size_t row, const char *text, enum line_style style);
void terminal_flush(void);
