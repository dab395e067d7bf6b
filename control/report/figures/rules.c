// SPDX-License-Identifier: BSD-2-Clause
/* Domains, risks and what no flow needs, on the map; and each domain's share of the flows. */
#include <math.h>
#include <sys/param.h>

#include "control/report/figures/figures.h"

#define NAME_COLUMNS 20
#define STRAND 4.5 /* from one risk to the next, side by side on a cable */
#define MAX_SHARE_ROWS 24
#define ROW 22
#define BAR 16

/* Light enough to write on. */
static const char *const domain_colours[] = {"#8fcbf0", "#f0c566", "#66c5ab",
                                             "#e0afca", "#f3ec8a", "#e69e66"};

static const struct pen idle_pen = {COLOUR_IDLE, 1.2, "3 3"}, needed_pen = {COLOUR_BLUE, 2.6};

static const char *domain_colour(const struct page *page, const char *name)
{
    uint32_t position = groups_find(&page->groups.domains, name);

    return position < ARRAY_SIZE(domain_colours) ? domain_colours[position]
           : name                                ? COLOUR_IDLE
                                                 : "#e9ecef";
}

static void list_domains(struct legend *legend, const struct page *page)
{
    const struct group_list *domains = &page->groups.domains;

    for (size_t i = 0; i < MIN(domains->all.count, ARRAY_SIZE(domain_colours)); i++)
        legend_area(legend, domain_colours[i],
                    phrase_short(domains->all.at[i].name, NAME_COLUMNS).text);
    if (domains->all.count > ARRAY_SIZE(domain_colours))
        legend_area(legend, COLOUR_IDLE, "others");
}

static void list_risks(struct legend *legend, const struct page *page)
{
    for (size_t i = 0; i < MIN(page->groups.risks.all.count, FLOWS_ON_A_MAP); i++)
        legend_line(legend, (struct pen){figure_colours[i], 3.5},
                    phrase_short(page->groups.risks.all.at[i].name, NAME_COLUMNS).text);
}

static void list_needs(struct legend *legend, const struct page *page)
{
    legend_line(legend, needed_pen, "carries a flow");
    if (page->result->idle_nodes.count || page->result->idle_cables.count)
        legend_line(legend, idle_pen, "idle");
}

/* Begins the figure, draws its legend, and returns its map with no node filled. */
static struct map_view begin_map(struct page *page, const char *kind, const char *title,
                                 void (*list)(struct legend *legend, const struct page *page))
{
    struct map_view view = map_view(&page->map, map_frame(&page->map));
    struct legend legend = {NULL, 0, view.frame.height + 10, 8, view.frame.width};
    struct legend measured = legend;

    list(&measured, page);
    page_figure_begin(page, kind, NULL, view.frame.width, measured.y + 12, title);
    legend.out = page->out;
    list(&legend, page);
    return view;
}

static void draw_cables(const struct map_view *view, struct pen pen, const bool *only, bool wanted,
                        FILE *out)
{
    pen.width *= fmin(fmax(view->radius / 4, 0.4), 1);
    svg_path_begin(out, pen);
    for (size_t i = 0; i < view->map->cables.count; i++)
        if (!only || only[i] == wanted)
            map_view_put_cable(view, i, 0, out);
    svg_path_end(out);
}

void figure_domains(struct page *page)
{
    if (!page->groups.domains.all.count)
        return;

    CLEANUP(map_view_free)
    struct map_view view = begin_map(page, "domains", "Domains", list_domains);

    for (size_t i = 0; i < page->map.nodes.count; i++) {
        const char *domain = page->result->nodes.at[page->map.nodes.at[i].node].attributes.domain;

        view.fills[i] = domain ? domain_colour(page, domain) : NULL;
    }
    view.radius *= 1.2;
    draw_cables(&view, (struct pen){COLOUR_IDLE, 1.2}, NULL, true, page->out);
    map_view_draw_nodes(&view, NULL, page->out);
    page_figure_end(page, "Domains", "Each node has the colour of its operator’s domain.%s",
                    map_notes(&page->map).text);
}

/* `drawn` counts the risks so far on each cable of the map, and then on each node. */
static void draw_risk(const struct map_view *view, const struct result_group *risk,
                      const char *colour, unsigned *drawn, FILE *out)
{
    const struct map *map = view->map;

    svg_path_begin(out, (struct pen){colour, 3.5});
    vec_each (position, &risk->cables) {
        const struct result_link *link = &map->result->links.at[*position];
        uint32_t cable = map_cable_between(map, link->from, link->to);

        if (cable == NO_INDEX)
            continue;

        unsigned before = drawn[cable]++;

        map_view_put_cable(view, cable, STRAND * ceil(before / 2.0) * (before % 2 ? 1 : -1), out);
    }
    svg_path_end(out);
    vec_each (member, &risk->nodes) {
        uint32_t node = map->node_position[*member];

        if (node != NO_INDEX)
            markup(out,
                   "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"%.1f\" fill=\"none\" stroke=\"%s\" "
                   "stroke-width=\"3.5\"/>",
                   view->at[node].x, view->at[node].y,
                   view->radius + 2 + 3.5 * drawn[map->cables.count + node]++, colour);
    }
}

void figure_risks(struct page *page)
{
    size_t count = page->groups.risks.all.count, shown = MIN(count, FLOWS_ON_A_MAP);

    if (!count)
        return;

    struct phrase title =
        shown == count ? phrase("Shared risks")
                       : phrase("%zu of the %s shared risks", shown, phrase_count(count).text);
    CLEANUP(map_view_free) struct map_view view = begin_map(page, "risks", title.text, list_risks);
    AUTO_FREE unsigned *drawn =
        xcalloc(page->map.cables.count + page->map.nodes.count, sizeof(*drawn));

    draw_cables(&view, (struct pen){COLOUR_IDLE, 1.2}, NULL, true, page->out);
    for (size_t i = 0; i < shown; i++)
        draw_risk(&view, &page->groups.risks.all.at[i], figure_colours[i], drawn, page->out);
    map_view_draw_nodes(&view, NULL, page->out);
    page_figure_end(page, title.text, "Cables and nodes of one colour fail together.%s",
                    map_notes(&page->map).text);
}

void figure_idle(struct page *page)
{
    const struct map *map = &page->map;

    if (!page->result->idle_nodes.count && !page->result->idle_cables.count)
        return;

    const char *title = "What the flows need";
    CLEANUP(map_view_free) struct map_view view = begin_map(page, "idle", title, list_needs);
    AUTO_FREE bool *needed = xcalloc(map->cables.count + 1, sizeof(*needed));

    vec_each (link, &page->result->links) {
        uint32_t cable = map_cable_between(map, link->from, link->to);

        if (cable != NO_INDEX)
            needed[cable] |= link->load > 0;
    }
    for (size_t i = 0; i < map->cables.count; i++)
        for (int end = 0; needed[i] && end < 2; end++)
            view.fills[map->cables.at[i].ends[end]] = COLOUR_SKY;
    draw_cables(&view, idle_pen, needed, false, page->out);
    draw_cables(&view, needed_pen, needed, true, page->out);
    map_view_draw_nodes(&view, NULL, page->out);
    page_figure_end(page, title, "No flow passes a hollow node or a dashed cable.%s",
                    map_notes(map).text);
}

static double total_latency(const share_list *shares)
{
    double total = 0;

    vec_each (share, shares)
        total += fmax(share->latency, 0);
    return total;
}

/* Those of the first route that crosses the most domains. */
static const share_list *shares_of(const struct result_flow *flow)
{
    const share_list *most = &flow->routes.at[0].domains;

    vec_each (route, &flow->routes)
        if (route->domains.count > most->count)
            most = &route->domains;
    return most;
}

static void draw_shares(const struct page *page, const struct plot *plot,
                        const struct result_flow *flow, double y)
{
    double time = 0;

    svg_text(page->out, plot->area.x - 8, y, "end", COLOUR_INK,
             phrase_short(flow->id, NAME_COLUMNS).text);
    vec_each (share, shares_of(flow)) {
        double left = axis_position(&plot->x, time);
        double width = axis_position(&plot->x, time += fmax(share->latency, 0)) - left;
        struct phrase latency = phrase_time(share->latency);
        struct phrase both = phrase(
            "%s: %s", phrase_short(share->domain ?: "no domain", NAME_COLUMNS).text, latency.text);
        const char *text = svg_text_width(both.text) < width ? both.text : latency.text;

        svg_box(page->out, (struct box){left, y - BAR / 2.0, width - 1, BAR},
                domain_colour(page, share->domain));
        if (svg_text_width(text) < width)
            svg_text(page->out, left + width / 2, y, "middle", COLOUR_INK, text);
    }
}

void figure_domain_shares(struct page *page)
{
    const struct result_flow *flows[MAX_SHARE_ROWS];
    size_t count = 0, all = 0;
    double longest = 0, left = PLOT_MARGIN;

    vec_each (entry, &page->flows) {
        const struct result_flow *flow = entry->item;
        double total = total_latency(shares_of(flow));

        if (!(total > 0) || all++ >= MAX_SHARE_ROWS)
            continue;
        flows[count++] = flow;
        longest = fmax(longest, total);
        left = fmax(left, svg_text_width(phrase_short(flow->id, NAME_COLUMNS).text) + 14);
    }
    if (!count)
        return;

    const char *title = "Each domain’s share of the latency";
    struct legend legend = {NULL, 0, 10, left, FULL_WIDTH}, measured = legend;

    list_domains(&measured, page);

    struct box area = {left, measured.y + 14, FULL_WIDTH - left - PLOT_MARGIN, ROW * count + 4};
    struct plot plot =
        plot_make(page->out, area, axis_time(0, longest, 10), (struct axis){.max = 1});

    page_figure_begin(page, "shares", NULL, FULL_WIDTH, area.y + area.height + 44, title);
    plot_axes(&plot, "Time since sending", NULL);
    legend.out = page->out;
    list_domains(&legend, page);
    for (size_t i = 0; i < count; i++)
        draw_shares(page, &plot, flows[i], area.y + (i + 0.5) * ROW);
    page_figure_end(page, title, "A row is the route of a flow that crosses the most domains.%s",
                    all > count
                        ? phrase(" These are %zu of %s flows.", count, phrase_count(all).text).text
                        : "");
}
