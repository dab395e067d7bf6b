// SPDX-License-Identifier: BSD-2-Clause
/* Where a flow's planned latency goes: a row for each hop, or for each route of a tree. */
#include <math.h>
#include <sys/param.h>

#include "control/report/figures/figures.h"

#define TOP 30
#define BOTTOM 44
#define ROW 19
#define BAR 11
#define ROUTE_GAP 10
#define COLUMN 84
#define COLUMNS 4
#define MAX_TREE_ROWS 40
#define MAX_LISTENER_ROWS 64
#define NAME_COLUMNS 14
#define NAME_WIDTH 240

#define COLOUR_LINK "#6f7883"
#define COLOUR_HOLD "#a9d6f0"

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
    size_t after = COLUMNS - 1 - column;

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

/* Returns the time at which the hop ends. */
static double draw_hop(const struct page *page, const struct plot *plot,
                       const struct result_hop *hop, double y, double time)
{
    double queue = fmin(fmax(hop->queue_bound, 0), hop->dwell);
    double processing =
        fmin(fmax(page->result->nodes.at[hop->from].processing, 0), hop->dwell - queue);

    /* On a host's link the dwell covers only the frame itself. */
    if (hop->queue_bound > hop->dwell)
        svg_line(page->out, axis_position(&plot->x, time), y,
                 axis_position(&plot->x, time + hop->queue_bound), y,
                 (struct pen){COLOUR_ORANGE, 2});
    time = draw_bar(plot, y, time, processing, COLOUR_BLUE);
    time = draw_bar(plot, y, time, queue, COLOUR_ORANGE);
    time = draw_bar(plot, y, time, hop->delay, COLOUR_LINK);
    return draw_bar(plot, y, time, hop->dwell - queue - processing, COLOUR_HOLD);
}

static void write_row(const struct plot *plot, double y, const char *name,
                      const struct phrase cells[COLUMNS])
{
    svg_text(plot->out, plot->area.x - 8, y, "end", COLOUR_INK, name);
    for (size_t i = 0; i < COLUMNS; i++)
        svg_text(plot->out, column_x(i), y, "end", COLOUR_INK, cells[i].text);
}

/* The end of the time axis; NAN if a route has no budget to draw. */
static double longest_time(const struct result_flow *flow)
{
    double longest = NAN;

    vec_each (route, &flow->routes) {
        double total = 0;

        vec_each (hop, &route->hops)
            total += hop->dwell + fmax(hop->delay, 0);
        if (!(total > 0))
            return NAN;
        longest = fmax(longest, total);
    }
    return fmax(longest, flow->latest);
}

struct budget_frame {
    const char *kind, *const *columns;
    struct phrase title;
    double name_width, height;
};

/* Begins the figure, and draws all but its rows. */
static struct plot begin_budget(struct page *page, const struct result_flow *flow,
                                const struct budget_frame *frame)
{
    double left = fmax(frame->name_width + 14, 62);
    struct box area = {left, TOP, column_x(0) - 60 - left, frame->height + 4};
    struct plot plot =
        plot_make(page->out, area, axis_time(0, longest_time(flow), 10), (struct axis){.max = 1});
    struct legend legend = {page->out, 0, 10, left, INFINITY};

    page_figure_begin(page, frame->kind, flow, FULL_WIDTH, TOP + area.height + BOTTOM,
                      frame->title.text);
    plot_window(&plot, &plot.x, flow->earliest, flow->latest);
    plot_axes(&plot, "Time since sending", NULL);
    legend_area(&legend, COLOUR_BLUE, "processing");
    legend_area(&legend, COLOUR_ORANGE, "queue, at most");
    legend_area(&legend, COLOUR_LINK, "link");
    legend_area(&legend, COLOUR_HOLD, "hold");
    if (!isnan(flow->latest))
        legend_area(&legend, COLOUR_WINDOW, "window");
    for (size_t i = 0; i < COLUMNS; i++)
        svg_text(page->out, column_x(i), TOP - 10, "end", COLOUR_GREY, frame->columns[i]);
    return plot;
}

static bool has_host(const struct page *page, const struct result_flow *flow)
{
    vec_each (route, &flow->routes) {
        vec_each (hop, &route->hops)
            if (page->result->nodes.at[hop->from].host || page->result->nodes.at[hop->to].host)
                return true;
    }
    return false;
}

/* Draws the hops that no earlier route has drawn, and returns the middle of the next row. */
static double draw_route(const struct page *page, const struct plot *plot,
                         const struct result_route *route, double y)
{
    double time = 0;

    vec_each (hop, &route->hops) {
        const struct phrase cells[] = {phrase_count(hop->priority), phrase_time(hop->queue_bound),
                                       phrase_time(hop->dwell), phrase_time(hop->delay)};

        if (!hop->same_budget) {
            write_row(plot, y, hop_name(page, hop).text, cells);
            draw_hop(page, plot, hop, y, time);
            y += ROW;
        }
        time += hop->dwell + fmax(hop->delay, 0);
    }
    return y;
}

void figure_budget(struct page *page, const struct result_flow *flow)
{
    static const char *const columns[] = {"priority", "queue bound", "dwell", "link delay"};
    struct budget_frame frame = {
        "budget", columns, phrase("Budget of %s, hop by hop", phrase_short(flow->id, 40).text)};
    size_t rows = 0;

    vec_each (route, &flow->routes) {
        vec_each (hop, &route->hops) {
            frame.name_width = fmax(frame.name_width, svg_text_width(hop_name(page, hop).text));
            rows += !hop->same_budget;
        }
    }
    if (isnan(longest_time(flow)) || (result_flow_is_tree(flow) && rows > MAX_TREE_ROWS))
        return;
    frame.height = ROW * rows + ROUTE_GAP * (flow->replicas - 1);

    struct plot plot = begin_budget(page, flow, &frame);
    double y = TOP + ROW / 2.0;

    for (uint32_t replica = 0; replica < flow->replicas; replica++, y += ROUTE_GAP) {
        double rule = y - (ROW + ROUTE_GAP) / 2.0;

        if (replica)
            svg_line(page->out, 0, rule, FULL_WIDTH, rule, (struct pen){COLOUR_FAINT, 1});
        vec_each (route, &flow->routes)
            if (route->replica == replica)
                y = draw_route(page, &plot, route, y);
    }
    page_figure_end(
        page, frame.title.text,
        "A hop’s dwell covers its first node’s processing, its queue and the "
        "hold. Time that a packet does not spend in the queue is added "
        "to its hold.%s%s%s%s",
        result_flow_is_tree(flow) ? " A link has a row for each different hold at its end." : "",
        flow->replicas > 1 ? " Each block of rows is one replica." : "",
        has_host(page, flow) ? " A thin line is the queue on a host’s link, which no "
                               "hold makes up for."
                             : "",
        flow->early ? " The last hold is skipped, as the flow is delivered early." : "");
}

static struct phrase route_name(const struct page *page, const struct result_flow *flow,
                                const struct result_route *route)
{
    struct phrase name = phrase_short(page->result->nodes.at[route->listener].name, NAME_COLUMNS);

    return flow->replicas > 1 ? phrase("%s (%u)", name.text, route->replica + 1) : name;
}

static void draw_listener(const struct page *page, const struct plot *plot,
                          const struct result_flow *flow, const struct result_route *route,
                          double y)
{
    double time = 0, queues = 0, dwells = 0, delays = 0;

    vec_each (hop, &route->hops) {
        double start = axis_position(&plot->x, time);

        time = draw_hop(page, plot, hop, y, time);
        svg_line(page->out, start, y - BAR / 2.0 - 2, start, y + BAR / 2.0 + 2,
                 (struct pen){COLOUR_INK, 1});
        queues += hop->queue_bound;
        dwells += hop->dwell;
        delays += hop->delay;
    }
    write_row(plot, y, route_name(page, flow, route).text,
              (struct phrase[]){phrase_count(route->hops.count), phrase_time(queues),
                                phrase_time(dwells), phrase_time(delays)});
}

void figure_listener_budgets(struct page *page, const struct result_flow *flow)
{
    static const char *const columns[] = {"hops", "queues", "dwells", "link delays"};
    size_t rows = MIN(flow->routes.count, MAX_LISTENER_ROWS);
    struct budget_frame frame = {
        "listeners", columns,
        phrase("Budget of %s, listener by listener", phrase_short(flow->id, 40).text),
        .height = ROW * rows};

    if (!result_flow_is_tree(flow) || isnan(longest_time(flow)))
        return;
    for (size_t i = 0; i < rows; i++)
        frame.name_width = fmax(frame.name_width,
                                svg_text_width(route_name(page, flow, &flow->routes.at[i]).text));

    struct plot plot = begin_budget(page, flow, &frame);

    for (size_t i = 0; i < rows; i++)
        draw_listener(page, &plot, flow, &flow->routes.at[i], TOP + (i + 0.5) * ROW);
    page_figure_end(page, frame.title.text,
                    "A tick starts each hop. Nearer listeners have longer holds, so that all "
                    "routes end at the same instant.%s%s",
                    flow->replicas > 1 ? " The replica is in brackets." : "",
                    rows < flow->routes.count ? phrase(" These are the first %zu of %s routes.",
                                                       rows, phrase_count(flow->routes.count).text)
                                                    .text
                                              : "");
}
