// SPDX-License-Identifier: BSD-2-Clause
/* Tables of flows, links, nodes or hosts, with the native keys or tsnkit's as their headers. */
#include <ctype.h>
#include <string.h>
#include <sys/param.h>

#include "control/formats/readers/readers.h"
#include "control/formats/readers/record.h"
#include "control/formats/readers/resolve.h"
#include "control/formats/readers/sheet_cell.h"
#include "control/formats/readers/sheet_header.h"
#include "control/formats/readers/user_columns.h"

struct sheet {
    struct draft_problem *draft;
    struct source *source;
    struct sheet_header header;
    struct columns columns;
    enum decimal_mark mark;
    bool widens;           /* a link that no row goes back along is two-way */
    struct index pairs;    /* the ends of each row of links, where the direction is in doubt */
    struct index caseless; /* the first so many nodes, by their names in one letter case */
    size_t caseless_count;
    struct arena keys; /* of both */
    size_t nodes_before;
    bool warned_of_node, warned_of_cell, warned_of[FIELD_COUNT];
    struct user_columns own;
};

/* Opens the table and reads its header. */
static struct csv open_rows(const struct sheet *sheet)
{
    struct csv csv =
        csv_open(sheet->source, sheet->header.start, sheet->header.line, sheet->header.separator);

    csv_next_row(&csv);
    return csv;
}

static enum field field_at(const struct sheet *sheet, size_t column)
{
    return column < sheet->columns.fields.count ? sheet->columns.fields.at[column] : FIELD_COUNT;
}

static bool is_numeric(enum field field)
{
    return field == FIELD_RELIABILITY || field == FIELD_WEIGHT || field == FIELD_COST ||
           (field < FIELD_COUNT && field_quantity(field) != NO_QUANTITY);
}

/* Whether 1,250 is a fraction depends on how the table writes its other numbers. */
static enum decimal_mark find_decimal_mark(const struct sheet *sheet)
{
    struct csv csv = open_rows(sheet);
    bool points = false, commas = false, doubtful_point = false, round_thousands = false;

    while (csv_next_row(&csv)) {
        for (size_t i = 0; i < csv.cells.count; i++) {
            const char *cell =
                text_skip_space(field_skip_sign(field_at(sheet, i), csv.cells.at[i]));
            const char *mark = cell + strspn(cell, "0123456789");

            if (!is_numeric(field_at(sheet, i)) || (*mark != '.' && *mark != ',') ||
                !isdigit((unsigned char)mark[1]) ||
                (field_is_recent(field_at(sheet, i)) && !source_takes_recent(sheet->source)))
                continue;
            if (mark == cell || mark - cell > 3 || *cell == '0' ||
                strspn(mark + 1, "0123456789") != 3)
                *(*mark == ',' ? &commas : &points) = true;
            else if (*mark == '.')
                doubtful_point = true;
            else
                round_thousands |= mark[3] == '0' || mark[4] == ',' || mark[4] == '.';
        }
    }
    csv_close(&csv);
    if (points && commas)
        return DECIMAL_MIXED;
    if (points || commas)
        return points ? DECIMAL_POINT : DECIMAL_COMMA;
    /*
     * Spreadsheets separate by semicolons where the comma marks decimals, and drop final zeros. So
     * there 1,125 is a fraction, while 1.125 and 1,000 get the mark under which they are refused.
     */
    return sheet->header.separator == ';' && (doubtful_point || !round_thousands) ? DECIMAL_COMMA
                                                                                  : DECIMAL_POINT;
}

static void fill_record(struct sheet *sheet, struct csv *csv, struct record *record)
{
    for (size_t i = 0; i < csv->cells.count; i++) {
        enum field field = field_at(sheet, i);
        const char *cell = csv->cells.at[i];

        if (!*cell || (field_is_recent(field) && strcmp(cell, "-") == 0))
            continue;
        if (field_is_unrelated(field, cell)) {
            if (!TAKE(sheet->warned_of[field], true))
                place_warn(
                    record->place,
                    "ignoring '%.60s', which is no value for the key '%s', and others like it",
                    cell, field_name(field));
            continue;
        }
        if (field != FIELD_COUNT)
            record->values[field] = sheet_cell_value(cell, field, record->place, &csv->arena);
        else if (i >= sheet->columns.named.count)
            place_error(record->place,
                        "the row has %zu cells, but the header has %zu; a cell that holds the "
                        "separator, such as a decimal comma, goes in double quotes",
                        csv->cells.count, sheet->columns.named.count);
        else if (!sheet->columns.named.at[i] && !TAKE(sheet->warned_of_cell, true))
            place_warn(record->place, "ignoring column %zu, which has no header", i + 1);
    }
}

/* No list of nodes shows up a slip of the shift key, which would split the network in two. */
static void check_case(struct sheet *sheet, const char *name, struct place place)
{
    const struct problem *problem = sheet->draft->problem;
    AUTO_FREE char *key = names_normalise_case(name);

    for (; sheet->caseless_count < problem->nodes.count; sheet->caseless_count++) {
        AUTO_FREE char *known = names_normalise_case(problem->nodes.at[sheet->caseless_count].name);

        index_put_name(&sheet->caseless, arena_text(&sheet->keys, known), sheet->caseless_count);
    }

    uint32_t other = index_get_name(&sheet->caseless, key, strlen(key));

    if (other != NO_INDEX)
        place_warn(place, "'%.200s' and '%.200s' differ only in letter case, and are two nodes",
                   problem->nodes.at[other].name, name);
}

/* A table of links needs no list of nodes. Returns the node's position, or NO_INDEX. */
static uint32_t imply_node(struct sheet *sheet, const struct value *name)
{
    struct place place = {sheet->source, name->line};
    uint32_t node = problem_find_node(sheet->draft->problem, name->text);

    if (node != NO_INDEX || name->kind != EVENT_TEXT)
        return node;
    check_case(sheet, name->text, place);
    if (sheet->nodes_before && !TAKE(sheet->warned_of_node, true))
        place_warn(place, "adding the node '%.200s', which no other file lists%s", name->text,
                   suggest_node(sheet->draft->problem, name->text).text);
    return draft_add_node(sheet->draft, (struct node){xstrdup(name->text), .processing = NOT_GIVEN},
                          (struct node_origin){place, .from_graph = true});
}

static char *pair_name(const struct value *from, const struct value *to)
{
    AUTO_FREE char *first = names_normalise(from ? from->text : "");
    AUTO_FREE char *second = names_normalise(to ? to->text : "");

    return xasprintf("%s\n%s", first, second);
}

static bool lists_link(const struct sheet *sheet, const struct value *from, const struct value *to)
{
    AUTO_FREE char *name = pair_name(from, to);

    return index_get_name(&sheet->pairs, name, strlen(name)) != NO_INDEX;
}

static bool is_two_way(const struct sheet *sheet, const struct record *record)
{
    return sheet->widens &&
           !lists_link(sheet, record->values[FIELD_TO], record->values[FIELD_FROM]);
}

static void add_link(struct sheet *sheet, const struct record *record)
{
    static const enum field ends[] = {FIELD_BETWEEN, FIELD_FROM, FIELD_TO};

    for (size_t i = 0; i < ARRAY_SIZE(ends); i++)
        value_each (name, record_list(record, ends[i]))
            imply_node(sheet, name);
    record_add_link(record, is_two_way(sheet, record));
}

/* tsnkit gives a processing time for each link. A node takes the largest of those that enter it. */
static void enter_node(struct sheet *sheet, const struct value *name, ns_t processing)
{
    uint32_t entered = problem_find_node(sheet->draft->problem, name->text);

    if (entered != NO_INDEX && entered >= sheet->draft->before.nodes) {
        struct node *node = &sheet->draft->problem->nodes.at[entered];

        node->processing = MAX(node->processing, processing);
    }
}

static void add_tsnkit_link(struct sheet *sheet, struct record *record)
{
    const struct value *ends = record_list(record, FIELD_BETWEEN);
    ns_t processing = (ns_t)record_quantity(record, FIELD_PROCESSING, NOT_GIVEN);

    if (ends->count != 2) {
        place_error(record->place, "link: expected a pair of nodes such as \"(0, 1)\"");
        return;
    }
    record->values[FIELD_BETWEEN] = NULL;
    record->values[FIELD_FROM] = ends->first;
    record->values[FIELD_TO] = ends->last;
    add_link(sheet, record);
    enter_node(sheet, ends->last, processing);
    if (is_two_way(sheet, record))
        enter_node(sheet, ends->first, processing);
}

/* Returns the field that an error is about, or FIELD_COUNT. */
static enum field add_record(struct sheet *sheet, struct record record)
{
    enum sheet_kind kind = sheet->header.kind;
    enum field blamed = FIELD_COUNT;

    record.blamed = &blamed;
    if (kind == SHEET_NODES)
        record_add_node(&record);
    else if (kind == SHEET_HOSTS)
        record_add_host(&record);
    else if (kind == SHEET_LINKS)
        add_link(sheet, &record);
    else if (kind == SHEET_TSNKIT_LINKS)
        add_tsnkit_link(sheet, &record);
    else
        record_add_flow(&record, false);
    return blamed;
}

static void add_row(struct sheet *sheet, struct csv *csv)
{
    struct record record = {sheet->draft,
                            {sheet->source, csv->line},
                            &csv->arena,
                            sheet_record_kind(sheet->header.kind),
                            .units = sheet->columns.units,
                            .mark = sheet->mark};
    CLEANUP(user_cells_free) user_cells ignored = {0};

    fill_record(sheet, csv, &record);
    if (source_failed(sheet->source))
        return;
    while (user_cells_take_out(&record, add_record(sheet, record), &ignored))
        ;
    user_cells_report(&sheet->own, &record, &ignored);
}

/* Fills in the pairs, and returns whether some row goes back along another. */
static bool index_links(struct sheet *sheet)
{
    struct csv csv = open_rows(sheet);
    bool found = false;

    while (csv_next_row(&csv)) {
        const struct value *from = NULL, *to = NULL;

        for (size_t i = 0; i < csv.cells.count; i++) {
            enum field field = field_at(sheet, i);

            if (field != FIELD_FROM && field != FIELD_TO && field != FIELD_BETWEEN)
                continue;

            const struct value *end = sheet_cell_value(
                csv.cells.at[i], field, (struct place){sheet->source, csv.line}, &csv.arena);

            from = field == FIELD_BETWEEN ? end->first : field == FIELD_FROM ? end : from;
            to = field == FIELD_BETWEEN ? end->last : field == FIELD_TO ? end : to;
        }

        AUTO_FREE char *name = pair_name(from, to);

        found |=
            from && to && !names_look_alike(from->text, to->text) && lists_link(sheet, to, from);
        index_put_name(&sheet->pairs, arena_text(&sheet->keys, name), 0);
    }
    csv_close(&csv);
    return found;
}

/* tsnkit's links are one-way by definition, and a table with 'between' shows which of its are. */
static void choose_direction(struct sheet *sheet)
{
    enum link_direction direction = sheet->draft->options.direction;
    bool links = sheet->header.kind == SHEET_LINKS;

    if (direction == DIRECTION_BOTH && (links || sheet->header.kind == SHEET_TSNKIT_LINKS)) {
        index_links(sheet);
        sheet->widens = true;
    } else if (direction == DIRECTION_AUTO && links && !sheet->columns.has[FIELD_BETWEEN]) {
        sheet->widens = !index_links(sheet);
        if (sheet->widens)
            source_warn(sheet->source, 0, TWO_WAY_WARNING);
    }
}

static void apply_unit_options(struct sheet *sheet)
{
    const struct read_options *options = &sheet->draft->options;

    for (enum field field = 0; field < FIELD_COUNT; field++)
        if (sheet->columns.units[field].factor == 0)
            sheet->columns.units[field].factor =
                field_quantity(field) == QUANTITY_RATE   ? options->rate_unit
                : field_quantity(field) == QUANTITY_TIME ? (double)options->time_unit
                                                         : 0;
}

/* Tables that are joined repeat their header. */
static bool repeats_header(const struct csv *row, const struct csv *header)
{
    for (size_t i = 0; i < row->cells.count; i++)
        if (row->cells.count != header->cells.count ||
            strcmp(row->cells.at[i], header->cells.at[i]) != 0)
            return false;
    return true;
}

/* A row of units where the header has them all. */
static bool has_only_dashes(const struct csv *row)
{
    vec_each (cell, &row->cells)
        if ((*cell)[strspn(*cell, "-")])
            return false;
    return true;
}

static void read_rows(struct sheet *sheet, const struct csv *header)
{
    struct csv csv = open_rows(sheet);
    size_t rows = 0;

    while (csv_next_row(&csv)) {
        bool comment = csv.cells.count == 1 && *csv.cells.at[0] == '#';

        if (comment || repeats_header(&csv, header) ||
            (!rows && (has_only_dashes(&csv) || columns_read_units(&sheet->columns, &csv))))
            continue;
        add_row(sheet, &csv);
        rows++;
    }
    if (!rows)
        source_warn(sheet->source, header->line, "the table has a header but no rows");
    csv_close(&csv);
}

static void note_header(const struct sheet *sheet)
{
    const char *title = sheet->source->text + strspn(sheet->source->text, ",;\t \n\"");

    if (title < sheet->header.start && *title != '#' && strncasecmp(title, "sep=", 4) != 0)
        source_note(sheet->source, sheet->header.line,
                    "taking this line as the header, and those above it as a title");
    if (sheet->header.kind == SHEET_TSNKIT_STREAMS)
        source_note(sheet->source, 0,
                    "read as tsnkit streams, in bytes and ns; a fixed latency meets any 'jitter'");
    if (sheet->header.kind == SHEET_TSNKIT_LINKS)
        source_note(sheet->source, 0,
                    "read as tsnkit links, in bit/ns and ns; the planner does not use 'q_num'");
}

void read_sheet(struct draft_problem *draft, struct source *source)
{
    struct sheet sheet = {draft, source, sheet_header_find(source),
                          .nodes_before = draft->problem->nodes.count};

    if (sheet.header.kind == SHEET_NONE) {
        source_expected(source, 1, source->text,
                        "a header such as id,from,to,packet,rate,latency,tolerance");
        return;
    }

    struct csv header = open_rows(&sheet);

    note_header(&sheet);
    columns_read(&sheet.columns, sheet.header.kind, &header);
    apply_unit_options(&sheet);
    sheet.mark = find_decimal_mark(&sheet);
    choose_direction(&sheet);
    read_rows(&sheet, &header);
    index_free(&sheet.pairs);
    index_free(&sheet.caseless);
    arena_free(&sheet.keys);
    columns_free(&sheet.columns);
    csv_close(&header);
}
