// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/syntax/csv.h"

#include <string.h>

#include "control/formats/syntax/limits.h"
#include "lib/text/text.h"

struct csv csv_open(struct source *source, const char *at, uint32_t line, char separator)
{
    return (struct csv){.source = source, .at = at, .next_line = line, .separator = separator};
}

void csv_close(struct csv *csv)
{
    vec_free(&csv->cells);
    arena_free(&csv->arena);
}

static void skip_blanks(struct csv *csv)
{
    while ((*csv->at == ' ' || *csv->at == '\t') && (*csv->at != csv->separator || *csv->at == ' '))
        csv->at++;
}

static bool ends_cell(const struct csv *csv, char byte)
{
    return byte == csv->separator || byte == '\n' || !byte;
}

static char *read_quoted(struct csv *csv)
{
    const char *start = csv->at + 1, *end = start;

    while ((end = strchr(end, '"')) && end[1] == '"')
        end += 2;
    if (!end) {
        source_error(csv->source, csv->next_line, "the cell that starts here has no closing '\"'");
        return arena_text_part(&csv->arena, "", 0);
    }

    char *cell = arena_bytes(&csv->arena, end - start + 1), *out = cell;
    uint32_t line = csv->next_line;

    for (const char *at = start; at < end; at += 1 + (*at == '"'))
        *out++ = *at;
    *out = '\0';
    csv->next_line += count_lines(start, end);
    csv->at = end + 1;
    if (csv->separator != ' ')
        skip_blanks(csv);
    if (!ends_cell(csv, *csv->at))
        source_expected(csv->source, line, csv->at,
                        "the end of the quoted cell; a quote inside it is written twice");
    return cell;
}

/* A separator inside a cell that is all in brackets, such as [a, b], is a part of the cell. */
static const char *past_brackets(const struct csv *csv)
{
    const char *at = csv->at;
    int depth = 0;

    do {
        depth +=
            (*at == '[' || *at == '(' || *at == '{') - (*at == ']' || *at == ')' || *at == '}');
        if (!*at || *at == '\n' || at - csv->at > MAX_NAME_BYTES)
            return csv->at;
        at++;
    } while (depth > 0);
    return at;
}

static char *read_plain(struct csv *csv)
{
    const char *start = csv->at;

    if (*start == '[' || *start == '(' || *start == '{')
        csv->at = past_brackets(csv);
    while (!ends_cell(csv, *csv->at))
        csv->at++;
    return arena_text_part(&csv->arena, start, csv->at - start);
}

static void read_row(struct csv *csv)
{
    size_t filled = 0;

    arena_reset(&csv->arena);
    csv->cells.count = 0;
    csv->line = csv->next_line;
    do {
        skip_blanks(csv);

        const char *cell = text_trim(*csv->at == '"' ? read_quoted(csv) : read_plain(csv));

        vec_push(&csv->cells, cell);
        if (*cell)
            filled = csv->cells.count;
        if (csv->cells.count > MAX_ITEM_VALUES)
            source_error(csv->source, csv->line, "the row has more than the limit of %d cells",
                         MAX_ITEM_VALUES);
    } while (*csv->at && *csv->at++ == csv->separator && !source_failed(csv->source));
    csv->next_line++;
    csv->cells.count = filled;
}

bool csv_next_row(struct csv *csv)
{
    csv->cells.count = 0;
    while (*csv->at && !csv->cells.count && !source_failed(csv->source))
        read_row(csv);
    return csv->cells.count && !source_failed(csv->source);
}
