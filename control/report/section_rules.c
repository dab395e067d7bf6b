// SPDX-License-Identifier: BSD-2-Clause
/* The operator's rules: risks, labels, domains, and what the plan costs. */
#include <math.h>
#include <sys/param.h>

#include "control/report/figures/figures.h"
#include "control/report/sections.h"

#define MAX_ROWS 500
#define MAX_MEMBERS 12
#define MAX_IDLE 60

static void write_cable(struct page *page, uint32_t a, uint32_t b, double parallel)
{
    markup(page->out, "%s\u00a0–\u00a0%s", page_node_name(page, a).text,
           page_node_name(page, b).text);
    if (parallel > 0)
        markup(page->out, " (%.0f)", parallel + 1);
}

static void write_members(struct page *page, const struct result_group *group)
{
    struct page_list list = {page, MAX_MEMBERS};

    markup(page->out, "<td>%s", group->nodes.count + group->cables.count ? "" : "–");
    vec_each (node, &group->nodes)
        if (page_list_item(&list))
            markup(page->out, "%s", page_node_name(page, *node).text);
    vec_each (cable, &group->cables) {
        const struct result_link *link = &page->result->links.at[*cable];

        if (page_list_item(&list))
            write_cable(page, link->from, link->to, link->parallel);
    }
    page_list_end(&list);
}

static void write_risk(struct page *page, const struct result_group *risk)
{
    page_cell(page, phrase_count(risk->crossing).text);
    page_cell(page, phrase_count(risk->crossing - risk->stopped).text);
    page_cell_if(page, risk->stopped, phrase_count(risk->stopped).text);
}

static void write_label(struct page *page, const struct result_group *label)
{
    page_cell(page, phrase_count(label->required).text);
    page_cell(page, phrase_count(label->excluded).text);
}

static void write_domain(struct page *page, const struct result_group *domain)
{
    page_cell(page, phrase_count(domain->crossing).text);
    page_cell(page, phrase_rate(domain->rate).text);
    page_cell(page, phrase_time(domain->crossing ? domain->longest : NAN).text);
}

struct group_table {
    const char *heading, *id, *columns, *note;
    void (*write_cells)(struct page *page, const struct result_group *group);
};

static void write_groups(struct page *page, const struct group_list *groups,
                         struct group_table table)
{
    size_t shown = MIN(groups->all.count, MAX_ROWS);

    if (!shown)
        return;
    markup(page->out, "<h3>%s</h3>\n", table.heading);
    page_table_begin(page, table.id, table.columns, groups->all.count);
    for (size_t i = 0; i < shown; i++) {
        markup(page->out, "\n<tr><th>%s", groups->all.at[i].name);
        table.write_cells(page, &groups->all.at[i]);
        write_members(page, &groups->all.at[i]);
    }
    page_table_end(page, shown, groups->all.count);
    if (table.note)
        markup(page->out, "<p class=\"note\">%s</p>\n", table.note);
}

static void write_idle(struct page *page)
{
    const struct result *result = page->result;
    struct page_list nodes = {page, MAX_IDLE}, cables = {page, MAX_IDLE};

    if (result->idle_nodes.count) {
        markup(page->out, "<dt>Nodes that no flow needs<dd>");
        vec_each (name, &result->idle_nodes)
            if (page_list_item(&nodes))
                markup(page->out, "%s", phrase_short(*name, 24).text);
        page_list_end(&nodes);
    }
    if (result->idle_cables.count) {
        markup(page->out, "<dt>Cables that no flow needs<dd>");
        vec_each (cable, &result->idle_cables)
            if (page_list_item(&cables))
                write_cable(page, cable->a, cable->b, cable->parallel);
        page_list_end(&cables);
    }
}

static void write_usage(struct page *page)
{
    const struct result *result = page->result;

    if (isnan(result->cost) && isnan(result->power))
        return;
    markup(page->out, "<h3>Cost and power</h3>\n<dl class=\"facts\" id=\"usage\">");
    if (result->minimised)
        markup(page->out, "<dt>Minimised<dd>%s", result->minimised);
    if (!isnan(result->cost))
        markup(page->out, "<dt>Cost<dd>%s, as the sum of each link’s cost times its Mbit/s",
               phrase_amount(result->cost).text);
    if (result->power > 0)
        markup(page->out, "<dt>Power<dd>%s W, drawn by the nodes and cables that carry a flow",
               phrase_amount(result->power).text);
    write_idle(page);
    markup(page->out, "</dl>\n");
}

void section_rules(struct page *page)
{
    const struct result_groups *groups = &page->groups;

    if (!groups->risks.all.count && !groups->labels.all.count && !groups->domains.all.count &&
        isnan(page->result->cost) && isnan(page->result->power))
        return;
    markup(page->out, "<h2>The operator’s rules</h2>\n<div class=\"figures\">");
    if (page->map.nodes.count) {
        figure_risks(page);
        figure_domains(page);
        figure_idle(page);
    }
    markup(page->out, "</div>\n");
    write_groups(
        page, &groups->risks,
        (struct group_table){"Shared risks", "risks",
                             "Risk|>Flows:Through it|>Would go on|>Would stop|:Nodes and cables",
                             "A flow would stop if one of its listeners has no route around "
                             "the risk. The controller then seeks new routes for it.",
                             write_risk});
    write_groups(page, &groups->labels,
                 (struct group_table){"Labels", "labels",
                                      "Label|>Flows:Require it|>Exclude it|:Nodes and cables", NULL,
                                      write_label});
    write_groups(page, &groups->domains,
                 (struct group_table){"Domains", "domains",
                                      "Domain|>Flows|>Rate of all|>Longest share|Nodes", NULL,
                                      write_domain});
    figure_domain_shares(page);
    write_usage(page);
}
