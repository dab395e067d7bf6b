// SPDX-License-Identifier: BSD-2-Clause
/* The tables of flows: admitted and refused. */
#include <math.h>
#include <sys/param.h>

#include "control/model/plan.h"
#include "control/report/figures/figures.h"
#include "control/report/sections.h"

/* The window takes this much of the width of a strip, in the middle. The style sheet agrees. */
#define STRIP_WINDOW 70
/* Of a tree's routes, in the table. */
#define MAX_LISTED_ROUTES 6

static double on_strip(const struct result_flow *flow, double latency)
{
    double share = (latency - flow->earliest) / fmax(flow->latest - flow->earliest, 1);

    return fmin(fmax(50 + (share - 0.5) * STRIP_WINDOW, 0), 100);
}

static void write_strip(struct page *page, const struct result_flow *flow)
{
    const struct flow_result *run = &flow->measured;

    markup(page->out, "<td>");
    if (!isnan(run->min + flow->latest))
        markup(page->out, "<i style=\"--a:%.0f%%;--m:%.0f%%;--b:%.0f%%\"></i>",
               on_strip(flow, run->min), on_strip(flow, run->p50), on_strip(flow, run->max));
}

/* Opens a cell that lists the routes' nodes, by their place in the map, for the page's script. */
static void begin_routes_cell(struct page *page, const struct result_flow *flow)
{
    markup(page->out, "<td data-routes=\"");
    vec_each (route, &flow->routes) {
        vec_each (hop, &route->hops) {
            if (hop == route->hops.at)
                markup(page->out, "%s%d", route > flow->routes.at ? "|" : "",
                       (int)page->map.node_position[hop->from]);
            markup(page->out, " %d", (int)page->map.node_position[hop->to]);
        }
    }
    markup(page->out, "\">");
}

static void write_ends(struct page *page, const struct result_flow *flow)
{
    begin_routes_cell(page, flow);
    markup(page->out, "%s", page_flow_ends(flow).text);
    if (flow->replicas > 1)
        markup(page->out, " ×%d", (int)flow->replicas);
}

static void write_measured_row(struct page *page, const struct result_flow *flow)
{
    const struct flow_result *run = &flow->measured;

    write_ends(page, flow);
    page_cell(page, phrase_window(flow->earliest, flow->latest).text);
    page_outcome_cells(page, flow, run);
    write_strip(page, flow);
    markup(page->out, "<td>");
    page_verdict(page, run->verdict);
}

static void write_status_row(struct page *page, const struct result_flow *flow)
{
    write_ends(page, flow);
    page_cell(page, phrase_window(flow->earliest, flow->latest).text);
    page_cell(page, phrase_time(flow->latency).text);
    page_cell(page, phrase_count(flow->sent).text);
    page_cell(page, phrase_count(flow->delivered).text);
    page_cell_if(page, flow->late > 0, phrase_count(flow->late).text);
    page_cell_if(page, flow->dropped > 0, phrase_count(flow->dropped).text);
    page_cell_if(page, result_flow_troubled(flow), flow->state);
}

static void write_plan_row(struct page *page, const struct result_flow *flow)
{
    page_cell(page, phrase_rate(flow->rate).text);
    page_cell(page, phrase_window(flow->earliest, flow->latest).text);
    page_cell(page, phrase_time(flow->latency).text);
    page_cell(page, phrase_percent(flow->reliability).text);
    begin_routes_cell(page, flow);
    vec_each (route, &flow->routes) {
        if (route > flow->routes.at)
            markup(page->out, "<br>");
        if (result_flow_is_tree(flow) && route == flow->routes.at + MAX_LISTED_ROUTES) {
            markup(page->out, "and %s more, to %s in all",
                   phrase_count(flow->routes.count - MAX_LISTED_ROUTES).text,
                   phrase_plural(flow->to.count, "listener").text);
            break;
        }
        page_route(page, flow, route);
    }
}

static bool has_conversation(const struct result *result)
{
    vec_each (flow, &result->flows)
        if (flow->partner)
            return true;
    return false;
}

static void write_admitted(struct page *page)
{
    static const struct style {
        const char *id, *columns;
        void (*write_row)(struct page *page, const struct result_flow *flow);
    } styles[] = {
        {"plan", "Flow|>Rate|>Window|>Planned|>Reliability|Routes", write_plan_row},
        {"status", "Flow|Ends|>Window|>Planned|>Sent|>Delivered|>Late|>Dropped|State",
         write_status_row},
        {"run", "Flow|Ends|>Window|>Median|>p99|>Maximum|>In window|>Lost|Range|Verdict",
         write_measured_row},
    };
    const struct style *style = &styles[page->result->measured ? 2 : page->result->deployed];
    size_t shown = MIN(page->flows.count, PAGE_MAX_ROWS);

    markup(page->out, "<h2>Flows</h2>\n");
    page_table_begin(page, style->id, style->columns, page->flows.count);
    for (size_t i = 0; i < shown; i++) {
        page_row(page);
        page_flow_cell(page, page->flows.at[i].item);
        style->write_row(page, page->flows.at[i].item);
    }
    page_table_end(page, shown, page->flows.count);
    if (page->result->measured)
        markup(page->out,
               "<p class=\"note\">A range runs from the fastest packet to the slowest, "
               "with a tick at the median, over the shaded window. ×2 marks a flow with "
               "two replicas%s.</p>\n",
               has_conversation(page->result) ? ", and ⇄ one direction of a conversation" : "");
}

static void write_refusal_counts(struct page *page)
{
    size_t listed = 0;

    markup(page->out, "<p>");
    for (enum refusal reason = REFUSAL_UNREACHABLE; reason <= REFUSAL_POLICY; reason++) {
        size_t count = 0;

        vec_each (flow, &page->result->flows)
            count += !flow->admitted && flow->reason && refusal_from_name(flow->reason) == reason;
        if (count)
            markup(page->out, "%s%s %s", listed++ ? ", " : "By reason: ", refusal_name(reason),
                   phrase_count(count).text);
    }
    markup(page->out, "</p>\n");
}

static void write_refused(struct page *page, size_t count)
{
    size_t shown = 0;

    markup(page->out, "<h2>Refused flows</h2>\n");
    if (count > 5)
        write_refusal_counts(page);
    page_table_begin(page, "refused", "Flow|Ends|>Rate|>Window|Reason|Detail", count);
    vec_each (flow, &page->result->flows) {
        if (flow->admitted || shown == PAGE_MAX_ROWS)
            continue;
        shown++;
        page_row(page);
        page_flow_cell(page, flow);
        page_cell(page, page_flow_ends(flow).text);
        page_cell(page, phrase_rate(flow->rate).text);
        page_cell(page, flow->least_latency ? "the least"
                                            : phrase_window(flow->earliest, flow->latest).text);
        page_cell_if(page, true, flow->reason);
        page_cell(page, flow->detail);
    }
    page_table_end(page, shown, count);
}

static void write_trouble(struct page *page, size_t *count, const char *subject, const char *name,
                          const char *text)
{
    if (!text || *count == PAGE_MAX_ROWS)
        return;
    if ((*count)++ == 0)
        markup(page->out, "<h2>What is wrong</h2>\n<ul id=\"troubles\">");
    markup(page->out, "<li><b>%s %s:</b> %s</li>\n", subject, name, text);
}

static void write_troubles(struct page *page)
{
    size_t count = 0;

    vec_each (flow, &page->result->flows)
        if (flow->admitted) {
            write_trouble(page, &count, "Flow", flow->id, flow->detail);
            write_trouble(page, &count, "Flow", flow->id, flow->note);
        }
    vec_each (node, &page->result->nodes) {
        vec_each (problem, &node->problems)
            write_trouble(page, &count, "Node", node->name, *problem);
    }
    if (count)
        markup(page->out, "</ul>\n");
}

void section_flows(struct page *page)
{
    size_t refused = page->result->flows.count - page->flows.count;

    if (page->flows.count)
        write_admitted(page);
    write_troubles(page);
    if (refused)
        write_refused(page, refused);
    figure_errors(page);
}
