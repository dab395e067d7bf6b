// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/readers/sheet_header.h"

#include <string.h>

#define MAX_LINES_ABOVE 50
#define MAX_HEADER_BYTES 65536
#define MAX_COLUMNS 1000

struct tsnkit_column {
    const char *name;
    enum field field;
    struct unit unit;
};

/* A delivery at a fixed latency meets any bound on jitter, and the planner picks the queues. */
static const struct tsnkit_column tsnkit_streams[] = {
    {"stream", FIELD_ID},
    {"id", FIELD_ID},
    {"src", FIELD_FROM},
    {"dst", FIELD_TO},
    {"size", FIELD_PACKET, {1, 0}},
    {"period", FIELD_PERIOD, {1, 0}},
    {"deadline", FIELD_DEADLINE, {1, 0}},
    {"jitter", FIELD_COMMENT},
    {0},
};
static const struct tsnkit_column tsnkit_links[] = {
    {"link", FIELD_BETWEEN},
    {"rate", FIELD_RATE, {1, 9}},
    {"t_proc", FIELD_PROCESSING, {1, 0}},
    {"t_prop", FIELD_DELAY, {1, 0}},
    {"q_num", FIELD_COMMENT},
    {0},
};

static const struct tsnkit_column *find_tsnkit(const struct tsnkit_column *column, const char *key)
{
    while (column->name && strcmp(column->name, key) != 0)
        column++;
    return column->name ? column : NULL;
}

static enum field find_host_column(const char *key)
{
    return strcmp(key, "host") == 0 ? FIELD_ID : field_find_loosely(key, RECORD_HOST);
}

/* How many cells of a row are headers of each kind. */
struct header_score {
    unsigned known, flow_only, link_only, node_only, ends, tsnkit_stream, tsnkit_link;
    unsigned recent, recent_of_node, of_host, ids;
};

static struct header_score tally_row(const struct csv *csv)
{
    struct header_score tally = {0};

    vec_each (cell, &csv->cells) {
        struct heading heading = heading_parse(*cell);
        enum field flow = field_find_loosely(heading.key, RECORD_FLOW);
        enum field link = field_find_loosely(heading.key, RECORD_LINK);
        enum field node = field_find_loosely(heading.key, RECORD_NODE);
        const struct tsnkit_column *stream = find_tsnkit(tsnkit_streams, heading.key);

        tally.of_host += find_host_column(heading.key) != FIELD_COUNT;
        tally.ids += find_host_column(heading.key) == FIELD_ID;
        if (field_is_recent(flow) || field_is_recent(link) || field_is_recent(node)) {
            tally.recent++;
            tally.recent_of_node += node != FIELD_COUNT;
            tally.link_only += link != FIELD_COUNT;
            continue;
        }
        if (link == FIELD_BETWEEN)
            flow = FIELD_COUNT;
        tally.known += flow != FIELD_COUNT || link != FIELD_COUNT || node != FIELD_COUNT;
        tally.flow_only += flow != FIELD_COUNT && link == FIELD_COUNT && node == FIELD_COUNT &&
                           flow != FIELD_WEIGHT;
        tally.link_only += link != FIELD_COUNT && flow == FIELD_COUNT;
        tally.node_only += node != FIELD_COUNT && flow == FIELD_COUNT;
        tally.ends += link == FIELD_BETWEEN ? 2 : link == FIELD_FROM || link == FIELD_TO;
        tally.tsnkit_stream += stream && stream->field != FIELD_COMMENT;
        tally.tsnkit_link += find_tsnkit(tsnkit_links, heading.key) != NULL;
    }
    return tally;
}

static bool has_header(const struct csv *csv, const char *key)
{
    vec_each (cell, &csv->cells)
        if (strcmp(heading_parse(*cell).key, key) == 0)
            return true;
    return false;
}

/* Without `recent`, as release 0.1.0 did. */
static enum sheet_kind classify(const struct csv *csv, struct header_score tally, bool recent)
{
    if (!recent)
        tally.recent = tally.recent_of_node = tally.of_host = tally.ids = 0;
    /* Words of a title, or of another format, are no header. */
    if (csv->separator == ' ' && tally.known + tally.recent < csv->cells.count &&
        tally.of_host < csv->cells.count && tally.tsnkit_link < csv->cells.count &&
        tally.tsnkit_stream < 6)
        return SHEET_NONE;
    if (tally.tsnkit_link >= 3 && has_header(csv, "link"))
        return SHEET_TSNKIT_LINKS;
    if (tally.tsnkit_stream >= 6 && !has_header(csv, "from") &&
        !(recent && has_header(csv, "between")))
        return SHEET_TSNKIT_STREAMS;
    if (tally.known >= 3 && (tally.flow_only || (has_header(csv, "id") && !tally.link_only &&
                                                 has_header(csv, "latency"))))
        return SHEET_FLOWS;
    if (tally.ends >= 2)
        return has_header(csv, "id") && has_header(csv, "from") && !tally.link_only ? SHEET_FLOWS
                                                                                    : SHEET_LINKS;
    if (tally.ids && has_header(csv, "at") && tally.node_only == has_header(csv, "address"))
        return SHEET_HOSTS;
    return (tally.known >= 2 && tally.node_only) || (tally.ids && tally.recent_of_node)
               ? SHEET_NODES
               : SHEET_NONE;
}

/* What a line is the header of, and what it was to release 0.1.0. */
struct line_kinds {
    enum sheet_kind now, then;
};

static struct line_kinds try_line(const char *line, char separator)
{
    /* The line is only being tried, so its errors go nowhere. A copy bounds the work. */
    struct error err;
    struct source trial = {"", .messages = &(struct messages){&err}};
    AUTO_FREE char *start = xstrndup(line, MAX_HEADER_BYTES);
    struct csv csv = csv_open(&trial, start, 1, separator);
    struct line_kinds kinds = {SHEET_NONE, SHEET_NONE};

    if (csv_next_row(&csv) && csv.line == 1 && csv.cells.count <= MAX_COLUMNS) {
        struct header_score tally = tally_row(&csv);

        kinds = (struct line_kinds){classify(&csv, tally, true), classify(&csv, tally, false)};
    }
    csv_close(&csv);
    return kinds;
}

struct sheet_header sheet_header_find(struct source *source)
{
    /* A title such as "Node labels" passes for a header only if there is no better one below it. */
    struct sheet_header header = {.start = source->text, .line = 1}, doubtful = {SHEET_NONE};

    for (unsigned tried = 0; *header.start && tried < MAX_LINES_ABOVE; header.line++) {
        size_t length = strcspn(header.start, "\n");

        tried += strspn(header.start, ",;\t ") < length || header.line > 100 * MAX_LINES_ABOVE;
        for (const char *separator = "\t;,| "; *separator; separator++) {
            if (!memchr(header.start, *separator, length))
                continue;

            struct line_kinds kinds = try_line(header.start, *separator);

            header.separator = *separator;
            header.kind = kinds.now;
            if (kinds.then && kinds.then != kinds.now && !source_takes_recent(source))
                header.kind = kinds.then;
            if (kinds.then)
                return header;
            if (!doubtful.kind)
                doubtful = header;
        }
        header.start += length + (header.start[length] == '\n');
    }
    return doubtful;
}

enum record_kind sheet_record_kind(enum sheet_kind kind)
{
    return kind == SHEET_NODES                                 ? RECORD_NODE
           : kind == SHEET_HOSTS                               ? RECORD_HOST
           : kind == SHEET_LINKS || kind == SHEET_TSNKIT_LINKS ? RECORD_LINK
                                                               : RECORD_FLOW;
}

/* Tables of IP flows often note a VLAN or a PCP, which release 0.1.0 passed over. */
static bool is_bare_tag(const char *key, const struct csv *csv)
{
    if (strcmp(key, "vlan") != 0 && strcmp(key, "pcp") != 0)
        return false;
    vec_each (cell, &csv->cells) {
        enum field field = field_find_loosely(heading_parse(*cell).key, RECORD_MATCH);

        if (field == FIELD_ETHERTYPE || field == FIELD_SRC_MAC || field == FIELD_DST_MAC)
            return false;
    }
    return true;
}

static enum field find_column(struct columns *columns, enum sheet_kind kind, const char *key,
                              const struct csv *csv)
{
    const struct tsnkit_column *tsnkit =
        kind == SHEET_TSNKIT_STREAMS ? find_tsnkit(tsnkit_streams, key)
        : kind == SHEET_TSNKIT_LINKS ? find_tsnkit(tsnkit_links, key)
                                     : NULL;
    unsigned kinds = sheet_record_kind(kind);
    enum field field = kind == SHEET_HOSTS ? find_host_column(key) : field_find_loosely(key, kinds);

    if (tsnkit) {
        columns->units[tsnkit->field] = tsnkit->unit;
        return tsnkit->field;
    }
    /* A synonym yields to the key itself: beside "from", "src" is the address to match. */
    if ((field == FIELD_FROM || field == FIELD_TO || field == FIELD_ID) &&
        strcmp(key, field_name(field)) != 0 && has_header(csv, field_name(field)))
        field = FIELD_COUNT;
    if (kind == SHEET_FLOWS && field_find(key, RECORD_MATCH) != FIELD_COUNT &&
        has_header(csv, "between") && source_takes_recent(csv->source))
        field = FIELD_COUNT;
    if (field == FIELD_BETWEEN && kinds == RECORD_FLOW && !source_takes_recent(csv->source))
        return FIELD_COUNT;
    if (is_bare_tag(key, csv))
        return FIELD_COUNT;
    return field == FIELD_COUNT && kinds == RECORD_FLOW ? field_find_loosely(key, RECORD_MATCH)
                                                        : field;
}

static void read_unit(struct columns *columns, enum field field, const char *unit, const char *cell,
                      const struct csv *csv)
{
    struct error err;

    if (field_quantity(field) != NO_QUANTITY) {
        if (units_parse_unit(field_quantity(field), field_skip_sign(field, unit),
                             &columns->units[field], &err))
            source_error(csv->source, csv->line, "column '%.60s': %s", cell, err.text);
    } else if (field == FIELD_RELIABILITY &&
               (strcmp(unit, "%") == 0 || strcasecmp(unit, "percent") == 0)) {
        columns->units[field] = PERCENT;
    } else if (field == FIELD_BURST && !strcasestr(unit, "p") && !strcasestr(unit, "frame") &&
               *unit != '#') {
        source_error(csv->source, csv->line, "column '%.60s': a burst is counted in packets", cell);
    }
}

static void report_unknown(const char *cell, const char *key, unsigned kinds,
                           const struct columns *columns, const struct csv *csv)
{
    struct suggestion suggestion =
        field_suggest(key, kinds == RECORD_FLOW ? kinds | RECORD_MATCH : kinds);
    enum field meant = suggestion.best ? field_find(suggestion.best, ~0U) : FIELD_COUNT;

    /* Beside the right header, a similar one is a column of the user's own. */
    bool misspelt =
        meant != FIELD_COUNT && !columns->has[meant] && strcmp(key, suggestion.best) != 0;

    if (kinds == RECORD_FLOW && is_bare_tag(key, csv))
        source_warn(csv->source, csv->line,
                    "ignoring the column '%.60s', as the table has no ethertype or MAC address; "
                    "name it 'match_%s' to make Ethernet flows of its rows",
                    cell, key);
    else if (misspelt && !field_is_recent(meant) &&
             !(kinds == RECORD_FLOW && meant == FIELD_BETWEEN))
        source_error(csv->source, csv->line, "unknown column '%.60s'%s", cell,
                     suggestion_text(&suggestion).text);
    else
        source_warn(csv->source, csv->line, "ignoring the unknown column '%.60s'%s", cell,
                    misspelt ? suggestion_text(&suggestion).text : "");
}

/* Whether a header can be the recent key that it looks like. If not, it is the user's own. */
static bool fits_recent_key(const struct columns *columns, enum field field, const char *cell,
                            const struct csv *csv)
{
    struct heading heading = heading_parse(cell);
    struct unit unit;
    struct error why;

    if (columns->has[field])
        error_input(&why, "an earlier one gives the key '%s'", field_name(field));
    else if (!*heading.unit || field_quantity(field) == NO_QUANTITY ||
             !units_parse_unit(field_quantity(field), heading.unit, &unit, &why))
        return true;
    source_warn(csv->source, csv->line, "ignoring the column '%.60s': %s", cell, why.text);
    return false;
}

void columns_read(struct columns *columns, enum sheet_kind kind, const struct csv *csv)
{
    if (csv->cells.count > MAX_COLUMNS) {
        source_error(csv->source, csv->line, "the header has more than the limit of %d columns",
                     MAX_COLUMNS);
        return;
    }
    vec_each (cell, &csv->cells) {
        struct heading heading = heading_parse(*cell);
        enum field field = find_column(columns, kind, heading.key, csv);

        if (field_is_recent(field) && kind != SHEET_HOSTS &&
            !fits_recent_key(columns, field, *cell, csv))
            field = FIELD_COMMENT;
        vec_push(&columns->fields, field);
        vec_push(&columns->named, **cell != '\0');
        if (field == FIELD_COUNT || field == FIELD_COMMENT)
            continue;
        if (TAKE(columns->has[field], true))
            source_error(csv->source, csv->line, "column '%.60s' repeats the key '%s'", *cell,
                         field_name(field));
        if (*heading.unit)
            read_unit(columns, field, heading.unit, *cell, csv);
    }
    for (size_t i = 0; i < columns->fields.count; i++)
        if (columns->fields.at[i] == FIELD_COUNT && columns->named.at[i])
            report_unknown(csv->cells.at[i], heading_parse(csv->cells.at[i]).key,
                           sheet_record_kind(kind), columns, csv);
}

bool columns_read_units(struct columns *columns, const struct csv *csv)
{
    struct columns read = *columns;
    bool any = false;
    struct error err;

    for (size_t i = 0; i < csv->cells.count; i++) {
        enum field field = i < columns->fields.count ? columns->fields.at[i] : FIELD_COUNT;
        const char *cell = csv->cells.at[i];
        struct heading bracketed = heading_parse(cell);
        const char *unit = *cell == '(' || *cell == '[' ? bracketed.unit : cell;

        if (strpbrk(cell, "0123456789"))
            return false;
        if (field == FIELD_RELIABILITY && strcmp(unit, "%") == 0)
            read.units[field] = PERCENT;
        if (field == FIELD_COUNT || field_quantity(field) == NO_QUANTITY || !*unit || *unit == '-')
            continue;
        if (!units_parse_unit(field_quantity(field), field_skip_sign(field, unit),
                              &read.units[field], &err))
            any = true;
        else if (!field_is_recent(field))
            return false;
    }
    if (any)
        *columns = read;
    return any;
}

void columns_free(struct columns *columns)
{
    vec_free(&columns->fields);
    vec_free(&columns->named);
}
