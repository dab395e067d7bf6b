// SPDX-License-Identifier: BSD-2-Clause
/* The rows of a CSV or TSV file. Cells are trimmed, and rows of empty cells are passed over. */
#pragma once

#include "control/formats/syntax/source.h"
#include "lib/arena.h"

struct csv {
    struct source *source;
    const char *at;
    uint32_t next_line;
    char separator; /* a space stands for any run of spaces */

    /* The current row, valid until the next. It has no empty cells at its end. */
    uint32_t line;
    VEC(const char *) cells;
    struct arena arena;
};

/* Starts at `at`, which is the start of that line of the source. */
struct csv csv_open(struct source *source, const char *at, uint32_t line, char separator);
void csv_close(struct csv *csv);

/* False at the end of the file or after an error. */
bool csv_next_row(struct csv *csv);
