// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/page/page.h"

#include <ctype.h>
#include <stdarg.h>
#include <string.h>

#define NAME_COLUMNS 24
/* A table with more rows than this scrolls, and can be searched. */
#define LONG_TABLE 25

void page_free(struct page *page)
{
    map_free(&page->map);
    groups_free(&page->groups);
    vec_free(&page->flows);
    vec_free(&page->detailed);
    vec_free(&page->figures);
    vec_free(&page->observed);
    free(page->has_detail);
}

static void name_file(struct page_figure *figure, size_t number, const char *kind,
                      const struct result_flow *flow)
{
    snprintf(figure->name, sizeof(figure->name), "%02zu-%s%s%.40s", number, kind, flow ? "-" : "",
             flow ? flow->id : "");
    for (char *at = figure->name; *at; at++)
        if (!isascii(*at) || (!isalnum(*at) && *at != '-'))
            *at = '_';
}

void page_figure_begin(struct page *page, const char *kind, const struct result_flow *flow,
                       double width, double height, const char *title)
{
    struct page_figure figure;

    name_file(&figure, page->figures.count + 1, kind, flow);
    markup(page->out, "<figure class=\"%s%s\" data-name=\"%s\">", kind,
           width <= HALF_WIDTH ? " half" : "", figure.name);
    figure.start = figure.end = ftell(page->out);
    vec_push(&page->figures, figure);
    markup(page->out,
           "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%.1f\" height=\"%.1f\" "
           "viewBox=\"0 0 %.1f %.1f\" font-family=\"Helvetica, Arial, sans-serif\" "
           "font-size=\"%d\" stroke-linejoin=\"round\" role=\"img\" aria-label=\"%s\">",
           width, height, width, height, FONT_SIZE, title);
    svg_box(page->out, (struct box){0, 0, width, height}, "#fff");
}

void page_figure_end(struct page *page, const char *title, const char *format, ...)
{
    struct phrase caption;
    va_list args;

    va_start(args, format);
    vsnprintf(caption.text, sizeof(caption.text), format, args);
    va_end(args);
    markup(page->out, "</svg>\n");
    page->figures.at[page->figures.count - 1].end = ftell(page->out);
    markup(page->out, "<figcaption><b>Figure %zu. %s.</b> %s</figcaption></figure>\n",
           page->figures.count, title, phrase_unbroken(caption.text).text);
}

struct page_column {
    const char *group, *title;
    bool numbers;
};

typedef VEC(struct page_column) column_list;

static column_list split_columns(char *text)
{
    column_list columns = {0};

    for (char *title; (title = strsep(&text, "|"));) {
        struct page_column column = {.numbers = *title == '>'};

        title += column.numbers;
        if (strchr(title, ':'))
            column.group = strsep(&title, ":");
        column.title = title;
        vec_push(&columns, column);
    }
    return columns;
}

static void write_groups(FILE *out, const column_list *columns)
{
    markup(out, "<tr class=\"groups\">");
    for (size_t first = 0, end; first < columns->count; first = end) {
        const char *group = columns->at[first].group;

        for (end = first + 1; end < columns->count && !columns->at[end].group;)
            end++;
        markup(out, group ? "<th colspan=\"%zu\"><span>%s</span>" : "<th colspan=\"%zu\">%s",
               end - first, group ? group : "");
    }
}

void page_table_begin(struct page *page, const char *id, const char *columns, size_t rows)
{
    AUTO_FREE char *copy = xstrdup(columns);
    column_list list = split_columns(copy);

    /* A class for each column of numbers costs less than one for each cell. */
    markup(page->out, "<div class=\"table%s\"><table id=\"%s\" class=\"",
           rows > LONG_TABLE ? " long" : "", id);
    for (size_t i = 0; i < list.count; i++)
        if (list.at[i].numbers)
            markup(page->out, " n%zu", i + 1);
    markup(page->out, "\"><thead>");
    if (strchr(columns, ':'))
        write_groups(page->out, &list);
    markup(page->out, "<tr>");
    vec_each (column, &list)
        markup(page->out, "<th>%s", column->title);
    markup(page->out, "<tbody>");
    vec_free(&list);
}

void page_table_end(struct page *page, size_t shown, size_t rows)
{
    markup(page->out, "</table></div>\n");
    if (shown < rows)
        markup(page->out, "<p class=\"note\">The first %s of %s are listed.</p>\n",
               phrase_count(shown).text, phrase_count(rows).text);
}

void page_row(struct page *page)
{
    markup(page->out, "\n<tr>");
}

void page_cell(struct page *page, const char *text)
{
    page_cell_if(page, false, text);
}

void page_cell_if(struct page *page, bool alarming, const char *text)
{
    markup(page->out, alarming ? "<td class=\"bad\">%s" : "<td>%s", text ? text : "–");
}

void page_flow_cell(struct page *page, const struct result_flow *flow)
{
    size_t position = flow - page->result->flows.at;

    if (page->has_detail[position])
        markup(page->out, "<th><a href=\"#flow-%zu\">%s</a>", position, flow->id);
    else
        markup(page->out, "<th>%s", flow->id);
}

void page_outcome_cells(struct page *page, const struct result_flow *flow,
                        const struct flow_result *run)
{
    page_cell(page, phrase_time(run->p50).text);
    page_cell_if(page, run->p99 > flow->latest, phrase_time(run->p99).text);
    page_cell_if(page, run->max > flow->latest, phrase_time(run->max).text);
    page_cell(page, phrase_percent(run->in_window / run->sent).text);
    page_cell_if(page, run->lost > 0, phrase_count(run->lost).text);
}

void page_verdict(struct page *page, enum result_verdict verdict)
{
    markup(page->out, "<b class=\"mark %s\">%s</b>", result_verdict_name(verdict),
           result_verdict_name(verdict));
}

bool page_list_item(struct page_list *list)
{
    if (list->count++ >= list->most)
        return false;
    if (list->count > 1)
        markup(list->page->out, ", ");
    return true;
}

void page_list_end(const struct page_list *list)
{
    if (list->count > list->most)
        markup(list->page->out, " and %s more", phrase_count(list->count - list->most).text);
}

void page_names(struct page *page, const text_list *names, size_t most)
{
    struct page_list list = {page, most};

    vec_each (name, names)
        if (page_list_item(&list))
            markup(page->out, "%s", *name);
    page_list_end(&list);
}

void page_route(struct page *page, const struct result_flow *flow, const struct result_route *route)
{
    markup(page->out, "%s", phrase_short(flow->from, NAME_COLUMNS).text);
    vec_each (hop, &route->hops)
        markup(page->out, " → %s", page_node_name(page, hop->to).text);
}

struct phrase page_node_name(const struct page *page, uint32_t node)
{
    return phrase_short(page->result->nodes.at[node].name, NAME_COLUMNS);
}

struct phrase page_flow_ends(const struct result_flow *flow)
{
    const char *const *to = flow->to.at;

    if (!flow->from || !flow->to.count)
        return page_ends(flow->from, NULL);
    if (flow->partner)
        return phrase("%s ⇄ %s", phrase_short(flow->from, NAME_COLUMNS).text,
                      phrase_short(to[0], NAME_COLUMNS).text);
    if (flow->to.count == 2 && strlen(to[0]) + strlen(to[1]) + 2 <= NAME_COLUMNS)
        return page_ends(flow->from, phrase("%s, %s", to[0], to[1]).text);
    return page_ends(flow->from,
                     flow->to.count > 1 ? phrase_plural(flow->to.count, "listener").text : to[0]);
}

struct phrase page_ends(const char *from, const char *to)
{
    if (!from)
        return phrase("–");
    return phrase("%s%s%s", phrase_short(from, NAME_COLUMNS).text, to ? " → " : "",
                  to ? phrase_short(to, NAME_COLUMNS).text : "");
}
