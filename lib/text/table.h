// SPDX-License-Identifier: BSD-2-Clause
/* Tables of aligned text for a terminal. Cells are UTF-8, and control characters print as '?'. */
#pragma once

#include <stdio.h>

#include "lib/error.h"

struct table;

/* The headings are separated by '|'. One that starts with '>' aligns its column to the right. */
struct table *table_new(const char *headings);
/* Fills the next cell. A row ends after its last column. */
PRINTF(2) void table_cell(struct table *table, const char *format, ...);
void table_text(struct table *table, const char *text);
/* Prints the table, unless it has no rows, and frees it. */
void table_finish(struct table *table, FILE *out);
