// SPDX-License-Identifier: BSD-2-Clause
/* The same flows with gLBF and on the baselines of `lab run --compare`. */
#include <math.h>
#include <sys/param.h>

#include "control/report/figures/figures.h"
#include "control/report/sections.h"

#define FIGURE_COLUMNS 7

static void write_side(struct page *page, const struct flow_result *run)
{
    page_cell(page, phrase_time(run->p50).text);
    page_cell(page, phrase_time(run->p99 - run->min).text);
    page_cell(page, phrase_time(run->max - run->min).text);
    page_cell(page, phrase_percent(run->in_window / run->sent).text);
}

static void write_unscored(struct page *page)
{
    size_t shown = MIN(page->flows.count, PAGE_MAX_ROWS);

    markup(page->out,
           "<h2>With and without dampers</h2>\n<p>The same traffic ran twice on the "
           "same routes and queues. Spreads are measured from the fastest packet.</p>\n");
    page_table_begin(page, "comparison",
                     "Flow|>With dampers:Median|>Spread to p99|>Whole spread|>In window|"
                     ">Without dampers:Median|>Spread to p99|>Whole spread|>In window",
                     page->flows.count);
    for (size_t i = 0; i < shown; i++) {
        const struct result_flow *flow = page->flows.at[i].item;

        page_row(page);
        page_flow_cell(page, flow);
        write_side(page, &flow->measured);
        write_side(page, &flow->without_damper);
    }
    page_table_end(page, shown, page->flows.count);
}

static void window_cell(struct page *page, double width)
{
    page_cell_if(page, isnan(width), isnan(width) ? "none" : phrase_time(width).text);
}

static void write_figures(struct page *page, const struct result_flow *flow,
                          enum result_network network)
{
    const struct result_score *score = &flow->scores[network];

    page_cell(page, phrase_time(result_flow_run(flow, network)->p50).text);
    page_cell(page, phrase_time(score->spread).text);
    page_cell_if(page, score->lost > 0, phrase_count(score->lost).text);
    window_cell(page, score->window_99);
    window_cell(page, score->window_999);
    page_cell(page, network == RESULT_GLBF ? NULL
                                           : phrase("%s%s", score->listeners.count ? "≤ " : "",
                                                    phrase_time(score->extra_delay).text)
                                                 .text);
    page_cell(page, phrase_percent(score->in_window / score->sent).text);
}

static void write_score(struct page *page, const struct result_flow *flow,
                        enum result_network network)
{
    enum result_verdict verdict = flow->scores[network].verdict;

    if (verdict == RESULT_NOT_RUN)
        verdict = RESULT_UNMEASURED;
    page_row(page);
    page_flow_cell(page, flow);
    page_cell(page, result_network_name(network));
    if (verdict != RESULT_UNMEASURED)
        write_figures(page, flow, network);
    for (int i = 0; verdict == RESULT_UNMEASURED && i < FIGURE_COLUMNS; i++)
        page_cell(page, NULL);
    markup(page->out, "<td>");
    page_verdict(page, verdict);
}

static void write_notes(struct page *page, const struct result_flow *flow)
{
    struct page_list skews = {page, RESULT_NETWORKS};

    for (enum result_network network = 0; network < RESULT_NETWORKS; network++)
        if (flow->scores[network].detail)
            markup(page->out, "<p class=\"note\">%s was not measured with %s: %s.</p>\n", flow->id,
                   result_network_name(network), flow->scores[network].detail);
    if (isnan(flow->measured.skew))
        return;
    markup(page->out, "<p class=\"note\">With no extra delay, the medians of %s’s listeners were ",
           flow->id);
    for (enum result_network network = 0; network < RESULT_NETWORKS; network++) {
        double skew = result_flow_run(flow, network)->skew;

        if (!isnan(skew) && page_list_item(&skews))
            markup(page->out, "%s apart with %s", phrase_time(skew).text,
                   result_network_name(network));
    }
    markup(page->out, ".</p>\n");
}

static void write_networks(struct page *page)
{
    const struct result_comparison *comparison = &page->result->run.comparison;

    markup(page->out, "<h2>The same traffic on three networks</h2>\n"
                      "<dl class=\"facts\" id=\"networks\">");
    for (enum result_network network = 0; network < RESULT_NETWORKS; network++)
        markup(page->out, "<dt>%s<dd>%s\n", result_network_name(network),
               comparison->descriptions[network] ?: "–");
    markup(page->out, "</dl>\n");
}

static void write_scored(struct page *page)
{
    size_t shown = MIN(page->flows.count, PAGE_MAX_ROWS / RESULT_NETWORKS);
    double overloaded = page->result->run.comparison.overloaded_links;

    write_networks(page);
    page_table_begin(page, "comparison",
                     "Flow|Network|>As it arrived:Median|>Spread|>Lost|>Narrowest window:for 99%|"
                     ">for 99.9%|>With the best extra delay:Delay|>In window|Verdict",
                     page->flows.count * RESULT_NETWORKS);
    for (size_t i = 0; i < shown; i++)
        for (enum result_network network = 0; network < RESULT_NETWORKS; network++)
            write_score(page, page->flows.at[i].item, network);
    page_table_end(page, shown * RESULT_NETWORKS, page->flows.count * RESULT_NETWORKS);
    markup(page->out,
           "<p class=\"note\">The spread runs from the fastest packet to the 99th percentile. A "
           "narrowest window holds that share of the packets sent, so there is none if too many "
           "were lost. Each listener of a baseline is given the fixed extra delay that suits it "
           "best, so arriving early does not count against it. A flow with several listeners has "
           "the spread and the windows of the worst.");
    if (overloaded > 0)
        markup(page->out,
               " With the cross traffic, plain Linux was offered more than the rate of %s.",
               phrase_plural(overloaded, "link").text);
    markup(page->out, "</p>\n");
    vec_each (flow, &page->detailed)
        write_notes(page, flow->item);
}

void section_comparison(struct page *page)
{
    if (!page->result->compared)
        return;
    if (page->result->run.comparison.scored)
        write_scored(page);
    else
        write_unscored(page);
    figure_spreads(page);
}
