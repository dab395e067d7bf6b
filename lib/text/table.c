// SPDX-License-Identifier: BSD-2-Clause
#include "lib/text/table.h"

#include <stdarg.h>
#include <string.h>

#include "lib/text/text.h"
#include "lib/vec.h"

#define GAP 2
/* A wider cell pushes the rest of its own row to the right, and leaves the other rows alone. */
#define MAX_COLUMN_WIDTH 48

struct table_column {
    size_t width;
    bool right;
};

struct table {
    VEC(struct table_column) columns;
    VEC(char) cells; /* each ends in a NUL */
    size_t count;
};

static void add_cell(struct table *table, const char *text, size_t length)
{
    struct table_column *column = &table->columns.at[table->count++ % table->columns.count];

    vec_reserve(&table->cells, table->cells.count + length + 1);

    char *cell = memcpy(table->cells.at + table->cells.count, text, length);

    cell[length] = '\0';
    table->cells.count += text_make_harmless(cell) + 1;

    size_t width = text_width(cell);

    if (width > column->width && width <= MAX_COLUMN_WIDTH)
        column->width = width;
}

struct table *table_new(const char *headings)
{
    struct table *table = xcalloc(1, sizeof(*table));

    for (const char *at = headings, *end = at; *end; at = end + 1) {
        end = strchrnul(at, '|');
        vec_push(&table->columns, (struct table_column){.right = *at == '>'});
        at += *at == '>';
        add_cell(table, at, end - at);
    }
    return table;
}

void table_text(struct table *table, const char *text)
{
    add_cell(table, text, strlen(text));
}

void table_cell(struct table *table, const char *format, ...)
{
    va_list args;
    char *text;

    va_start(args, format);
    text = xvasprintf(format, args);
    va_end(args);
    table_text(table, text);
    free(text);
}

void table_finish(struct table *table, FILE *out)
{
    const char *cell = table->cells.at;
    size_t columns = table->columns.count, owed = 0;

    for (size_t i = 0; table->count > columns && i < table->count; i++) {
        const struct table_column *column = &table->columns.at[i % columns];
        size_t width = text_width(cell),
               padding = width < column->width ? column->width - width : 0;

        /* Spaces are written only before text, so that no line ends in them. */
        for (owed += column->right ? padding : 0; *cell && owed; owed--)
            putc_unlocked(' ', out);
        fputs_unlocked(cell, out);
        owed += GAP + (column->right ? 0 : padding);
        if ((i + 1) % columns == 0 || i + 1 == table->count) {
            putc_unlocked('\n', out);
            owed = 0;
        }
        cell += strlen(cell) + 1;
    }
    vec_free(&table->columns);
    vec_free(&table->cells);
    free(table);
}
