// SPDX-License-Identifier: BSD-2-Clause
/* The network: its maps, and where the time went on its links and nodes. */
#include <math.h>
#include <sys/param.h>

#include "control/report/figures/figures.h"
#include "control/report/sections.h"

#define MAX_ROWS 500

static void write_link_row(struct page *page, const struct result_link *link, bool observed,
                           bool emulated, bool priced)
{
    const struct result_node *nodes = page->result->nodes.at;

    markup(page->out, "\n<tr><th>%s", page_ends(nodes[link->from].name, nodes[link->to].name).text);
    if (link->parallel > 0)
        markup(page->out, " (%.0f)", link->parallel + 1);
    if (link->down)
        markup(page->out, " <b class=\"bad\">%s</b>", page->result->measured ? "cut" : "down");
    page_cell(page, phrase_time(link->delay).text);
    page_cell(page, phrase_rate(link->rate).text);
    if (!observed)
        page_cell(page, phrase_rate(link->load).text);
    page_cell(page, phrase_percent(link->load / link->rate).text);
    if (priced && (nodes[link->from].host || nodes[link->to].host))
        page_cell(page, NULL);
    else if (priced)
        page_cell(page,
                  phrase_amount(isnan(link->attributes.cost) ? 1 : link->attributes.cost).text);
    if (observed) {
        /* The bound is an ideal port's. A real shaper's error is charged to its own node. */
        double allowance = nodes[link->from].processing;

        page_cell(page, phrase_time(link->queue_bound).text);
        page_cell(page, phrase_time(allowance).text);
        page_cell_if(page, link->queue_wait.max > link->queue_bound + fmax(allowance, 0),
                     phrase_time(link->queue_wait.max).text);
        page_cell_if(page, link->late > 0, phrase_count(link->late).text);
        page_cell_if(page, link->drops > 0, phrase_count(link->drops).text);
    }
    if (emulated) {
        page_cell(page, phrase_time(link->emulation_error.p99).text);
        page_cell(page, phrase_time(link->emulation_error.max).text);
    }
}

static void write_links(struct page *page)
{
    bool observed = false, emulated = false, priced = false;
    ranking links = {0};

    vec_each (link, &page->result->links) {
        bool troubled = link->down || link->late > 0 || link->drops > 0;

        if (link->load > 0 || troubled)
            ranking_add(&links, link, troubled + result_link_share(link));
        observed |= !isnan(link->queue_wait.max);
        priced |= !isnan(link->attributes.cost);
        emulated |= !isnan(link->emulation_error.max);
    }
    if (!links.count)
        return;
    ranking_sort(&links);
    markup(page->out, "<h3>Links in use</h3>\n");
    page_table_begin(page, "links",
                     phrase("Link|>Delay|>Rate|%s>Load%s%s%s", observed ? "" : ">Reserved|",
                            priced ? "|>Cost" : "",
                            observed ? "|>Queue:Bound|>Allowance|>Longest wait|>Late|>Dropped" : "",
                            emulated ? "|>Emulation error:p99|>Maximum" : "")
                         .text,
                     links.count);
    for (size_t i = 0; i < MIN(links.count, MAX_ROWS); i++)
        write_link_row(page, links.at[i].item, observed, emulated, priced);
    page_table_end(page, MIN(links.count, MAX_ROWS), links.count);
    if (observed)
        markup(page->out,
               "<p class=\"note\">The bound is an ideal port’s. The allowance, which is the first "
               "node’s processing time, covers the shaper’s lead on the wire and its late timers. "
               "A wait beyond the two is marked. It makes a packet late "
               "only if it also uses up the rest of the hop’s dwell.%s</p>\n",
               emulated ? " The emulation error is the lab’s own, and not gLBF’s." : "");
    vec_free(&links);
}

static void write_node_row(struct page *page, const struct result_node *node)
{
    markup(page->out, "\n<tr><th>%s", node->name);
    if (node->unreachable)
        markup(page->out, " <b class=\"bad\">unreachable</b>");
    page_cell(page, phrase_time(node->processing).text);
    if (page->result->measured) {
        page_cell(page, phrase_time(node->lateness.p50).text);
        page_cell(page, phrase_time(node->lateness.p99).text);
    }
    page_cell_if(page, node->lateness.max > node->processing, phrase_time(node->lateness.max).text);
    page_cell_if(page, node->drops.count, node->drops.count ? "" : "none");
    vec_each (drop, &node->drops)
        markup(page->out, "%s%s %s", drop > node->drops.at ? ", " : "", drop->reason,
               phrase_count(drop->packets).text);
}

static void write_nodes(struct page *page)
{
    ranking nodes = {0};

    vec_each (node, &page->result->nodes)
        if (node->unreachable || node->drops.count || node->lateness.max > 0)
            ranking_add(&nodes, node,
                        node->unreachable || node->drops.count ? INFINITY : node->lateness.max);
    if (!nodes.count)
        return;
    ranking_sort(&nodes);
    markup(page->out, "<h3>Nodes</h3>\n");
    page_table_begin(page, "nodes",
                     page->result->measured
                         ? "Node|>Lateness of the hold:Allowance|>Median|>p99|>Maximum|:Drops"
                         : "Node|>Lateness of the hold:Allowance|>Maximum|:Drops",
                     nodes.count);
    for (size_t i = 0; i < MIN(nodes.count, MAX_ROWS); i++)
        write_node_row(page, nodes.at[i].item);
    page_table_end(page, MIN(nodes.count, MAX_ROWS), nodes.count);
    markup(page->out,
           "<p class=\"note\">The next hop’s damper makes up for a late hold. Only that of "
           "a flow’s last node reaches its receiver.%s</p>\n",
           page->result->measured
               ? " Percentiles are rounded up to the edge of a histogram’s bucket."
               : "");
    vec_free(&nodes);
}

void section_network(struct page *page)
{
    if (!page->map.nodes.count)
        return;
    markup(page->out, "<h2>Network</h2>\n<div class=\"figures\" id=\"network\">");
    figure_routes(page);
    figure_load(page);
    markup(page->out, "</div>\n");
    write_links(page);
    write_nodes(page);
}
