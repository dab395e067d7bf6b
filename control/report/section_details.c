// SPDX-License-Identifier: BSD-2-Clause
/* A section for each of the chosen flows. */
#include <math.h>

#include "control/report/figures/figures.h"
#include "control/report/sections.h"

static void write_summary(struct page *page, const struct result_flow *flow)
{
    const struct flow_result *run = &flow->measured;

    markup(page->out, "<p>From %s to %s", flow->from, flow->to);
    if (!isnan(flow->rate + flow->packet + flow->burst))
        markup(page->out, ": %s, in bursts of up to %s of %s B", phrase_rate(flow->rate).text,
               phrase_plural(flow->burst, "packet").text, phrase_count(flow->packet).text);
    markup(page->out, ".");
    if (!isnan(flow->latency))
        markup(page->out, " Planned at %s.", phrase_time(flow->latency).text);
    if (!isnan(flow->latest))
        markup(page->out, " The window is from %s to %s.", phrase_time(flow->earliest).text,
               phrase_time(flow->latest).text);
    if (run->sent > 0)
        markup(page->out,
               " Packets: %s sent, %s in the window, %s lost, %s duplicated, %s reordered.",
               phrase_count(run->sent).text, phrase_count(run->in_window).text,
               phrase_count(run->lost).text, phrase_count(run->duplicates).text,
               phrase_count(run->reordered).text);
    if (run->detail)
        markup(page->out, " Not measured: %s.", run->detail);
    markup(page->out, "</p>\n");
}

static void write_misses(struct page *page, const struct result_flow *flow, size_t position)
{
    size_t count = flow->measured.misses.count;

    if (!count)
        return;
    page_table_begin(page, phrase("misses-%zu", position).text, ">Packets|Miss|Cause|Where|Detail",
                     count);
    vec_each (miss, &flow->measured.misses) {
        page_row(page);
        page_cell(page, phrase_count(miss->packets).text);
        page_cell(page, miss->kind);
        page_cell(page, miss->cause);
        page_cell(page, page_ends(miss->node, miss->to).text);
        page_cell(page, miss->detail);
    }
    page_table_end(page, count, count);
}

static void write_paper_budgets(struct page *page, const struct result_flow *flow, size_t position)
{
    page_table_begin(page, phrase("budgets-%zu", position).text,
                     ">Least budget|>Greatest budget|>Delay a hop|Route", flow->routes.count);
    vec_each (route, &flow->routes) {
        page_row(page);
        page_cell(page, phrase_time(route->min_budget).text);
        page_cell(page, phrase_time(route->max_budget).text);
        page_cell(page, phrase_time(route->hop_delay).text);
        markup(page->out, "<td>");
        page_route(page, flow, route);
    }
    page_table_end(page, flow->routes.count, flow->routes.count);
}

static void write_flow(struct page *page, const struct result_flow *flow)
{
    size_t position = flow - page->result->flows.at;
    bool paper = !isnan(flow->routes.at[0].hop_delay);

    markup(page->out, "<section id=\"flow-%zu\"><h3>%s ", position, flow->id);
    if (flow->measured.verdict != RESULT_NOT_RUN)
        page_verdict(page, flow->measured.verdict);
    markup(page->out, "</h3>\n");
    write_summary(page, flow);
    write_misses(page, flow, position);
    if (paper)
        write_paper_budgets(page, flow, position);
    markup(page->out, "<div class=\"figures\">");
    figure_timeline(page, flow);
    figure_distribution(page, flow);
    figure_variation(page, flow);
    if (!paper)
        figure_budget(page, flow);
    figure_flow_routes(page, flow);
    markup(page->out, "</div></section>\n");
}

void section_details(struct page *page)
{
    if (!page->detailed.count)
        return;
    markup(page->out, "<h2>Flow by flow</h2>\n");
    if (page->detailed.count < page->flows.count)
        markup(page->out,
               "<p>This shows %s of the %s admitted flows. <code>glbf report</code> draws others "
               "from the same JSON, with <code>--flow ID</code> or <code>--details N</code>.</p>\n",
               phrase_count(page->detailed.count).text, phrase_count(page->flows.count).text);
    vec_each (flow, &page->detailed)
        write_flow(page, flow->item);
}
