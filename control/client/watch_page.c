// SPDX-License-Identifier: BSD-2-Clause
#include "control/client/watch_page.h"

#include <math.h>
#include <string.h>
#include <sys/param.h>

#include "lib/json_members.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

#define MOST_COLUMNS 12
/* A name is cut to this before any column is left out, and to the other in any case. */
#define SHORT_NAME 14
#define LONG_NAME 48
#define MOST_WRAPPED_LINES 4
#define INDENT "  "
/* The links take at most one part in so many of a window that has at least so many rows. */
#define LINK_PART 3
#define ROWS_FOR_LINKS 12

struct watch_column {
    const char *heading;
    int width;
    int need; /* those with the least are left out first */
};

struct watch_list {
    const char *heading;
    char *(*name)(const json_t *entry);
    void (*fill)(const struct watch_row *row, struct units_text *cells);
    struct watch_column columns[MOST_COLUMNS];
};

struct canvas {
    line_list lines;
    size_t width;
    size_t end; /* lines from here on are not drawn */
};

/* The bytes of the longest start of a harmless text that fits. */
static size_t fitting_bytes(const char *text, size_t width)
{
    size_t bytes = 0;

    for (size_t used = 0, length = 0; text[bytes]; bytes += length) {
        char one[UTF8_MAX + 1] = {0};
        uint32_t character;

        length = MAX(utf8_decode(text + bytes, &character), 1);
        used += text_width(memcpy(one, text + bytes, length));
        if (used > width)
            break;
    }
    return bytes;
}

/* Takes over the text. */
static void put_line(struct canvas *canvas, enum line_style style, char *text)
{
    text_make_harmless(text);
    text[fitting_bytes(text, canvas->width)] = '\0';
    if (canvas->lines.count < canvas->end)
        vec_push(&canvas->lines, (struct page_line){text, style});
    else
        free(text);
}

static void put_wrapped(struct canvas *canvas, enum line_style style, const char *indent,
                        const char *sentence)
{
    AUTO_FREE char *text = xstrdup(sentence);
    const char *rest = text;

    text_make_harmless(text);
    for (int line = 0; *rest && line < MOST_WRAPPED_LINES; line++) {
        size_t bytes = fitting_bytes(rest, canvas->width - MIN(strlen(indent), canvas->width));
        const char *space = rest[bytes] ? memrchr(rest, ' ', bytes + 1) : NULL;

        bytes = space ? (size_t)(space - rest) : bytes;
        put_line(canvas, style, xasprintf("%s%.*s", indent, (int)bytes, rest));
        rest += bytes + (space != NULL);
    }
}

/* Just so wide. Names often differ only at their end, so a long one loses its middle. */
static char *fit_name(char *name, size_t width)
{
    text_make_harmless(name);

    size_t whole = text_width(name), head = fitting_bytes(name, (width - 1) / 2);

    if (whole <= width)
        return xasprintf("%s%*s", name, (int)(width - whole), "");

    /* One more is skipped than it takes, as a character may be two columns wide. */
    size_t tail = fitting_bytes(name, whole - width / 2 + 1);
    AUTO_FREE char *cut = xasprintf("%.*s~%s", (int)head, name, name + tail);

    cut[fitting_bytes(cut, width)] = '\0';
    return xasprintf("%s%*s", cut, (int)(width - MIN(text_width(cut), width)), "");
}

PRINTF(1) static struct units_text cell(const char *format, ...)
{
    struct units_text text;
    va_list values;

    va_start(values, format);
    vsnprintf(text.text, sizeof(text.text), format, values);
    va_end(values);
    return text;
}

static struct units_text count_cell(double count)
{
    const char *prefix = "kMGTPE";

    if (isnan(count))
        return cell("-");
    if (count < 99999.5)
        return cell("%.*f", count > 0 && count < 1, count);
    for (count /= 1000; count >= 9999.5 && prefix[1]; count /= 1000)
        prefix++;
    return cell("%.0f%c", count, *prefix);
}

static double counter(const json_t *object, const char *key)
{
    return json_object_get(object, key) ? member_number(object, key) : NAN;
}

static struct units_text time_cell(const json_t *object, const char *key)
{
    return json_object_get(object, key) ? units_time((ns_t)member_number(object, key)) : cell("-");
}

static struct units_text rate_cell(double bits)
{
    return isnan(bits) ? cell("-") : units_rate(round(bits));
}

static struct units_text share_cell(double share)
{
    return isnan(share) ? cell("-") : cell("%.1f%%", 100 * share);
}

static char *flow_name(const json_t *flow)
{
    return xstrdup(member_text(flow, "id"));
}

static void fill_flow(const struct watch_row *row, struct units_text *cells)
{
    const json_t *observed = json_object_get(row->json, "observed");
    const json_t *counters = json_object_get(row->json, "counters");
    const json_t *latency =
        member_number(observed, "packets") > 0 ? json_object_get(observed, "latency_ns") : NULL;

    *cells++ = cell("%s", member_text(row->json, "state"));
    *cells++ = count_cell(row->packets);
    *cells++ = rate_cell(row->bits);
    *cells++ = time_cell(latency, "p50");
    *cells++ = time_cell(latency, "p99");
    *cells++ = time_cell(latency, "max");
    *cells++ = time_cell(json_object_get(row->json, "window_ns"), "max");
    *cells++ = count_cell(row->misses);
    *cells++ = count_cell(counter(counters, "missed"));
    *cells = count_cell(row->drops);
}

static char *link_name(const json_t *link)
{
    return xasprintf("%s > %s", member_text(link, "from"), member_text(link, "to"));
}

static void fill_link(const struct watch_row *row, struct units_text *cells)
{
    *cells++ = member_flag(row->json, "up") ? share_cell(row->load) : cell("down");
    *cells++ = share_cell(counter(row->json, "load_bps") / counter(row->json, "rate_bps"));
    *cells++ = rate_cell(row->bits);
    *cells++ = rate_cell(row->other_bits);
    *cells++ = time_cell(row->json, "peak_wait_ns");
    *cells++ = count_cell(row->misses);
    *cells = count_cell(row->drops);
}

static const struct watch_list flow_list = {"flow",
                                            flow_name,
                                            fill_flow,
                                            {{"state", 8, 10},
                                             {"pkt/s", 5, 7},
                                             {"rate", 12, 3},
                                             {"median", 8, 5},
                                             {"p99", 8, 8},
                                             {"max", 8, 2},
                                             {"limit", 8, 6},
                                             {"miss/s", 6, 9},
                                             {"missed", 6, 4},
                                             {"drop/s", 6, 1}}};

static const struct watch_list link_list = {"link",
                                            link_name,
                                            fill_link,
                                            {{"load", 6, 7},
                                             {"reserved", 8, 5},
                                             {"flows", 12, 4},
                                             {"other", 12, 2},
                                             {"peak wait", 9, 1},
                                             {"late/s", 6, 6},
                                             {"drop/s", 6, 3}}};

/* Which columns a list has in this window. */
struct list_layout {
    const struct watch_list *list;
    size_t name_width;
    int least_need;
};

static size_t columns_width(const struct list_layout *layout)
{
    size_t width = 0;

    for (const struct watch_column *column = layout->list->columns; column->heading; column++)
        width += column->need >= layout->least_need ? column->width + 1 : 0;
    return width;
}

static struct list_layout lay_out(const struct watch_list *list, const watch_row_list *rows,
                                  size_t width)
{
    struct list_layout layout = {list, strlen(list->heading)};

    vec_each (row, rows) {
        AUTO_FREE char *name = list->name(row->json);

        text_make_harmless(name);
        layout.name_width = MAX(layout.name_width, text_width(name));
    }
    while (columns_width(&layout) > 0 &&
           columns_width(&layout) + MIN(layout.name_width, SHORT_NAME) > width)
        layout.least_need++;
    if (width != SIZE_MAX)
        layout.name_width = MIN(MIN(layout.name_width, LONG_NAME), width - columns_width(&layout));
    return layout;
}

/* A refusal's detail is no news. */
static void put_detail(struct canvas *canvas, const struct watch_row *row)
{
    if (json_object_get(row->json, "routes"))
        put_wrapped(canvas, LINE_PLAIN, INDENT, member_text(row->json, "detail"));
}

/* With no row, it puts the headings. */
static void put_row(struct canvas *canvas, const struct list_layout *layout,
                    const struct watch_row *row)
{
    const struct watch_list *list = layout->list;
    AUTO_FREE char *name = row ? list->name(row->json) : xstrdup(list->heading);
    char *line = fit_name(name, layout->name_width);
    struct units_text cells[MOST_COLUMNS] = {0};

    if (row)
        list->fill(row, cells);
    for (size_t i = 0; list->columns[i].heading; i++)
        if (list->columns[i].need >= layout->least_need)
            free(TAKE(line, xasprintf("%s %*s", line, list->columns[i].width,
                                      row ? cells[i].text : list->columns[i].heading)));
    put_line(canvas, !row ? LINE_HEADING : row->alarming ? LINE_ALARM : LINE_PLAIN, line);
    if (row)
        put_detail(canvas, row);
}

/* Returns how many rows there was room for. */
static size_t put_list(struct canvas *canvas, const struct watch_list *list,
                       const watch_row_list *rows, size_t first)
{
    struct list_layout layout = lay_out(list, rows, canvas->width);
    size_t at = first;

    put_row(canvas, &layout, NULL);
    for (; at < rows->count && canvas->lines.count < canvas->end; at++)
        put_row(canvas, &layout, &rows->at[at]);
    return at - first;
}

static void put_summary(struct canvas *canvas, const struct watch_rows *rows)
{
    static const char *const states[] = {"down", "impaired", "degraded", "pending", "refused"};
    size_t unreachable = 0, unobserved = 0, size, i;
    AUTO_FREE char *text = NULL;
    FILE *out = memory_stream(&text, &size);
    const json_t *node;

    fprintf(out, "%zu flow%s", rows->flows.count, text_plural(rows->flows.count));
    for (i = 0; i < ARRAY_SIZE(states); i++) {
        size_t count = 0;

        vec_each (row, &rows->flows)
            count += text_equal(member_text(row->json, "state"), states[i]);
        if (count)
            fprintf(out, ", %zu %s", count, states[i]);
    }
    vec_each (row, &rows->flows)
        unobserved += json_object_get(row->json, "unobserved") != NULL;
    if (unobserved)
        fprintf(out, ", %zu of unknown latency", unobserved);
    json_array_foreach (json_object_get(rows->status, "nodes"), i, node)
        unreachable += json_is_false(json_object_get(node, "reachable"));
    if (unreachable)
        fprintf(out, "; %zu node%s unreachable", unreachable, text_plural(unreachable));
    if (json_is_false(json_object_get(rows->status, "damper")))
        fputs("; the dampers are off", out);
    if (json_object_get(rows->status, "reset_age_ns"))
        fprintf(out, "; reset %.0f s ago", member_number(rows->status, "reset_age_ns") / NS_PER_S);
    memory_stream_close(out);
    put_wrapped(canvas, LINE_PLAIN, "", text);
}

static void fill_to(struct canvas *canvas, size_t end)
{
    for (canvas->end = end; canvas->lines.count < end;)
        put_line(canvas, LINE_PLAIN, xstrdup(""));
}

/* The first row from which the rest of the list fits under its headings. */
static size_t last_page(const struct canvas *canvas, const watch_row_list *rows)
{
    struct canvas trial = {.width = canvas->width, .end = SIZE_MAX};
    size_t first = rows->count;

    for (size_t used = canvas->lines.count + 1; first > 0; first--) {
        put_detail(&trial, &rows->at[first - 1]);
        if (++used + trial.lines.count > canvas->end && first < rows->count)
            break;
    }
    watch_page_free(&trial.lines);
    return first;
}

static void put_window(struct canvas *canvas, const struct watch_rows *rows,
                       struct watch_window *window)
{
    const watch_row_list *scrolled = window->only_links ? &rows->links : &rows->flows;
    size_t footer = MAX(window->rows - 1, canvas->lines.count);
    size_t link_lines =
        window->only_links || window->rows < ROWS_FOR_LINKS
            ? 0
            : MIN(rows->links.count + 2, (footer - canvas->lines.count) / LINK_PART);

    canvas->end = footer - link_lines;
    window->first = MIN(window->first, last_page(canvas, scrolled));
    window->shown =
        put_list(canvas, window->only_links ? &link_list : &flow_list, scrolled, window->first);
    if (link_lines > 2) {
        fill_to(canvas, canvas->end + 1);
        canvas->end = footer;
        put_list(canvas, &link_list, &rows->links, 0);
    }
    fill_to(canvas, footer);
    canvas->end = window->rows;
    put_line(canvas, LINE_HEADING,
             xasprintf("%zu-%zu of %zu  q quit  Tab %s  arrows scroll",
                       window->first + (window->shown > 0), window->first + window->shown,
                       scrolled->count, window->only_links ? "flows" : "links"));
}

line_list watch_page_draw(const struct watch_rows *rows, const char *trouble,
                          struct watch_window *window)
{
    struct canvas canvas = {.width = window->columns ?: SIZE_MAX, .end = window->rows ?: SIZE_MAX};

    if (trouble)
        put_wrapped(&canvas, LINE_ALARM, "", trouble);
    put_summary(&canvas, rows);
    if (window->rows) {
        put_window(&canvas, rows, window);
    } else {
        put_list(&canvas, &flow_list, &rows->flows, 0);
        put_list(&canvas, &link_list, &rows->links, 0);
    }
    return canvas.lines;
}

void watch_page_free(line_list *lines)
{
    vec_each (line, lines)
        free(line->text);
    vec_free(lines);
}
