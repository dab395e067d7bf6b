// SPDX-License-Identifier: BSD-2-Clause
/* The header of a table: where it is, what its columns mean, and so what kind of table it is. */
#pragma once

#include "control/formats/readers/fields.h"
#include "control/formats/syntax/csv.h"

enum sheet_kind {
    SHEET_NONE,
    SHEET_FLOWS,
    SHEET_LINKS,
    SHEET_NODES,
    SHEET_HOSTS,
    SHEET_TSNKIT_STREAMS,
    SHEET_TSNKIT_LINKS
};

/* What each row of such a table is. */
enum record_kind sheet_record_kind(enum sheet_kind kind);

struct sheet_header {
    enum sheet_kind kind;
    char separator;
    const char *start; /* of the header's line in the source */
    uint32_t line;
};

/* Looks among the first lines, under each separator. Reports nothing. */
struct sheet_header sheet_header_find(struct source *source);

struct columns {
    VEC(enum field) fields; /* FIELD_COUNT for a column that is not read */
    VEC(bool) named;
    bool has[FIELD_COUNT];
    struct unit units[FIELD_COUNT];
};

/* Reads the row at which `csv` stands as a header. */
void columns_read(struct columns *columns, enum sheet_kind kind, const struct csv *csv);
/* Reads the row as the units of the columns above it. Returns false if it is not that. */
bool columns_read_units(struct columns *columns, const struct csv *csv);
void columns_free(struct columns *columns);
