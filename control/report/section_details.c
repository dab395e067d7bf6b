// SPDX-License-Identifier: BSD-2-Clause
/* A section for each of the chosen flows. */
#include <math.h>
#include <string.h>

#include "control/report/figures/figures.h"
#include "control/report/sections.h"

#define MAX_NAMES 12

static void write_partner(struct page *page, const struct result_flow *flow)
{
    uint32_t position = flow->partner ? result_find_flow(page->result, flow->partner) : NO_INDEX;

    if (position == NO_INDEX)
        return;

    const struct result_flow *partner = &page->result->flows.at[position];

    if (page->has_detail[position])
        markup(page->out, " It is a conversation with <a href=\"#flow-%zu\">%s</a>",
               (size_t)position, partner->id);
    else
        markup(page->out, " It is a conversation with %s", partner->id);
    if (partner->admitted && !isnan(flow->latency + partner->latency))
        markup(page->out, ", and the two ways together take %s%s", flow->early ? "at most " : "",
               phrase_time(flow->latency + partner->latency).text);
    markup(page->out, ".");
}

static void write_labels(struct page *page, const char *rule, const text_list *labels)
{
    if (!labels->count)
        return;
    markup(page->out, " %s ", rule);
    page_names(page, labels, MAX_NAMES);
    markup(page->out, ".");
}

static void write_policy(struct page *page, const struct result_policy *policy)
{
    write_labels(page, "Its links must have:", &policy->require);
    write_labels(page, "Its nodes must have:", &policy->require_nodes);
    write_labels(page, "It excludes:", &policy->exclude);
    if (policy->max_domains > 0)
        markup(page->out, " A route may touch %s.",
               phrase_plural(policy->max_domains, "domain").text);
}

static void write_summary(struct page *page, const struct result_flow *flow)
{
    const struct flow_result *run = &flow->measured;

    markup(page->out, "<p>From %s to ", flow->from);
    page_names(page, &flow->to, MAX_NAMES);
    if (!isnan(flow->rate + flow->packet + flow->burst))
        markup(page->out, ": %s, in bursts of up to %s of %s B", phrase_rate(flow->rate).text,
               phrase_plural(flow->burst, "packet").text, phrase_count(flow->packet).text);
    markup(page->out, ".");
    if (!isnan(flow->latency))
        markup(page->out, " Planned at %s%s%s.", phrase_time(flow->latency).text,
               flow->least_latency ? ", the least that could be guaranteed" : "",
               flow->early ? ", and delivered as soon as it reaches the last node" : "");
    if (!isnan(flow->latest))
        markup(page->out, " The window is from %s to %s.", phrase_time(flow->earliest).text,
               phrase_time(flow->latest).text);
    write_partner(page, flow);
    write_policy(page, &flow->policy);
    if (run->sent > 0)
        markup(page->out,
               " Packets%s: %s sent, %s in the window, %s lost, %s duplicated, %s reordered.",
               run->listeners.count ? ", counted once for each listener" : "",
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

static void write_listeners(struct page *page, const struct result_flow *flow, size_t position)
{
    size_t count = flow->measured.listeners.count;

    if (!count)
        return;
    page_table_begin(page, phrase("listeners-%zu", position).text,
                     "Listener|>Fastest|>Median|>p99|>Maximum|>In window|>Lost|>Duplicated|Verdict",
                     count);
    vec_each (run, &flow->measured.listeners) {
        markup(page->out, "\n<tr><th>%s", run->to);
        page_cell_if(page, run->min < flow->earliest, phrase_time(run->min).text);
        page_outcome_cells(page, flow, run);
        page_cell_if(page, run->duplicates > 0, phrase_count(run->duplicates).text);
        markup(page->out, "<td>");
        page_verdict(page, run->verdict);
    }
    page_table_end(page, count, count);
}

static void write_listeners_states(struct page *page, const struct result_flow *flow,
                                   size_t position)
{
    size_t count = flow->listeners.count;

    if (!count || flow->measured.listeners.count)
        return;
    page_table_begin(page, phrase("listeners-%zu", position).text,
                     "Listener|>Delivered|>Late|State", count);
    vec_each (listener, &flow->listeners) {
        markup(page->out, "\n<tr><th>%s", listener->name);
        page_cell(page, phrase_count(listener->delivered).text);
        page_cell_if(page, listener->late > 0, phrase_count(listener->late).text);
        page_cell_if(page, listener->state && strcmp(listener->state, "running") != 0,
                     listener->state);
    }
    page_table_end(page, count, count);
}

static void write_domains(struct page *page, const struct result_flow *flow, size_t position)
{
    if (flow->domains.count < 2)
        return;
    page_table_begin(page, phrase("domains-%zu", position).text,
                     flow->routes.count > 1
                         ? "Domain|>Longest share of a route’s latency|>Rate that it carries"
                         : "Domain|>Share of the latency|>Rate that it carries",
                     flow->domains.count);
    vec_each (share, &flow->domains) {
        markup(page->out, "\n<tr><th>%s", share->domain ?: "no domain");
        page_cell(page, phrase_time(share->latency).text);
        page_cell(page, phrase_rate(share->rate).text);
    }
    page_table_end(page, flow->domains.count, flow->domains.count);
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
    write_listeners(page, flow, position);
    write_listeners_states(page, flow, position);
    write_misses(page, flow, position);
    write_domains(page, flow, position);
    if (paper)
        write_paper_budgets(page, flow, position);
    markup(page->out, "<div class=\"figures\">");
    figure_timeline(page, flow);
    figure_distribution(page, flow);
    figure_variation(page, flow);
    figure_skew(page, flow);
    figure_tree(page, flow);
    if (!paper) {
        figure_listener_budgets(page, flow);
        figure_budget(page, flow);
    }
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
