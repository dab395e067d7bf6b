// SPDX-License-Identifier: BSD-2-Clause
/* Where a flow's planned latency goes: a row for each hop of each route. */
#include <math.h>

#include "control/report/figures/figures.h"

#define TOP 30
#define BOTTOM 44
#define ROW 19
#define BAR 11
#define ROUTE_GAP 10
#define COLUMN 84
#define NAME_COLUMNS 14
#define NAME_WIDTH 240

#define COLOUR_LINK "#6f7883"
#define COLOUR_HOLD "#a9d6f0"

static const char *const columns[] = {"priority", "queue bound", "dwell", "link delay"};

static struct phrase hop_name(const struct page *page, const struct result_hop *hop)
{
    const struct result_node *nodes = page->result->nodes.at;

    for (size_t letters = NAME_COLUMNS;; letters--) {
        struct phrase name = phrase("%s → %s", phrase_short(nodes[hop->from].name, letters).text,
                                    phrase_short(nodes[hop->to].name, letters).text);

        if (svg_text_width(name.text) <= NAME_WIDTH)
            return name;
    }
}

static double column_x(size_t column)
{
    size_t after = ARRAY_SIZE(columns) - 1 - column;

    return FULL_WIDTH - 4 - COLUMN * after;
}

/* Returns the time at which the bar ends. */
static double draw_bar(const struct plot *plot, double y, double start, double length,
                       const char *colour)
{
    if (!(length > 0))
        return start;

    double left = axis_position(&plot->x, start), right = axis_position(&plot->x, start + length);

    svg_box(plot->out, (struct box){left, y - BAR / 2.0, fmax(right - left, 0.5), BAR}, colour);
    return start + length;
}

static double draw_hop(const struct page *page, const struct plot *plot,
                       const struct result_hop *hop, double y, double time)
{
    double queue = fmin(fmax(hop->queue_bound, 0), hop->dwell);
    double processing =
        fmin(fmax(page->result->nodes.at[hop->from].processing, 0), hop->dwell - queue);
    const struct phrase cells[] = {phrase_count(hop->priority), phrase_time(hop->queue_bound),
                                   phrase_time(hop->dwell), phrase_time(hop->delay)};

    svg_text(page->out, plot->area.x - 8, y, "end", COLOUR_INK, hop_name(page, hop).text);
    for (size_t i = 0; i < ARRAY_SIZE(cells); i++)
        svg_text(page->out, column_x(i), y, "end", COLOUR_INK, cells[i].text);
    time = draw_bar(plot, y, time, processing, COLOUR_BLUE);
    time = draw_bar(plot, y, time, queue, COLOUR_ORANGE);
    time = draw_bar(plot, y, time, hop->delay, COLOUR_LINK);
    return draw_bar(plot, y, time, hop->dwell - queue - processing, COLOUR_HOLD);
}

static void draw_headings(const struct page *page, const struct result_flow *flow, double left)
{
    struct legend legend = {page->out, 0, 10, left, INFINITY};

    legend_area(&legend, COLOUR_BLUE, "processing");
    legend_area(&legend, COLOUR_ORANGE, "queue, at most");
    legend_area(&legend, COLOUR_LINK, "link");
    legend_area(&legend, COLOUR_HOLD, "hold");
    if (!isnan(flow->latest))
        legend_area(&legend, COLOUR_WINDOW, "window");
    for (size_t i = 0; i < ARRAY_SIZE(columns); i++)
        svg_text(page->out, column_x(i), TOP - 10, "end", COLOUR_GREY, columns[i]);
}

void figure_budget(struct page *page, const struct result_flow *flow)
{
    double longest = fmax(flow->latest, 0), name_width = 0, height = -ROUTE_GAP;

    vec_each (route, &flow->routes) {
        double total = 0;

        vec_each (hop, &route->hops) {
            total += hop->dwell + fmax(hop->delay, 0);
            name_width = fmax(name_width, svg_text_width(hop_name(page, hop).text));
        }
        if (!(total > 0))
            return;
        longest = fmax(longest, total);
        height += ROW * route->hops.count + ROUTE_GAP;
    }

    double left = fmax(name_width + 14, 62), y = TOP + ROW / 2.0;
    struct box area = {left, TOP, column_x(0) - 60 - left, height + 4};
    struct plot plot =
        plot_make(page->out, area, axis_time(0, longest, 10), (struct axis){.max = 1});
    struct phrase title = phrase("Budget of %s, hop by hop", phrase_short(flow->id, 40).text);

    page_figure_begin(page, "budget", flow, FULL_WIDTH, TOP + height + BOTTOM + 4, title.text);
    plot_window(&plot, &plot.x, flow->earliest, flow->latest);
    plot_axes(&plot, "Time since sending", NULL);
    draw_headings(page, flow, left);
    vec_each (route, &flow->routes) {
        double time = 0, rule = y - (ROW + ROUTE_GAP) / 2.0;

        if (route > flow->routes.at)
            svg_line(page->out, 0, rule, FULL_WIDTH, rule, (struct pen){COLOUR_FAINT, 1});
        vec_each (hop, &route->hops) {
            time = draw_hop(page, &plot, hop, y, time);
            y += ROW;
        }
        y += ROUTE_GAP;
    }
    page_figure_end(page, title.text,
                    "A hop’s dwell covers its first node’s processing, its queue and the "
                    "hold. Time that a packet does not spend in the queue is added "
                    "to its hold.%s",
                    flow->routes.count > 1 ? " Each block of rows is one replica." : "");
}
