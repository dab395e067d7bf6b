// SPDX-License-Identifier: BSD-2-Clause
/* A flow's latency as complementary distributions, whose logarithmic scale shows the tail. */
#include <math.h>

#include "control/report/figures/figures.h"
#include "control/report/figures/sides.h"

#define HEIGHT 270

static const struct box area = {70, 44, HALF_WIDTH - 70 - PLOT_MARGIN, HEIGHT - 44 - 44};
static const struct pen plan_pen = {COLOUR_GREY, 1, "4 3"};

static struct phrase share_label(double share)
{
    return share < 0.5e-5 ? phrase("%.0e", share) : phrase("%g%%", share * 100);
}

static struct axis share_axis(double packets)
{
    return axis_decades(1 / fmax(packets, 10), 1, share_label);
}

/* A quantile's own packet counts too, so the curve ends at one packet in `received`. */
static void draw_curve(const struct plot *plot, const struct flow_result *run, double origin,
                       struct pen pen)
{
    double least = 1 / run->received;

    svg_path_begin(plot->out, pen);
    vec_each (point, &run->quantiles)
        plot_point(plot, point == run->quantiles.at ? 'M' : ' ', point->latency - origin,
                   1 - point->share + least);
    svg_path_end(plot->out);
    markup(plot->out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"2.5\" fill=\"%s\"/>",
           axis_position(&plot->x, run->max - origin), axis_position(&plot->y, least), pen.colour);
}

static struct pen listener_pen(const struct flow_result *pooled, size_t listener)
{
    return pooled->listeners.count > FLOWS_ON_A_MAP ? (struct pen){COLOUR_SKY, 1}
                                                    : (struct pen){figure_colours[listener], 1.5};
}

/* Where there are too many to name, the pooled curve is drawn over them. */
static bool shows_pooled(const struct flow_result *run)
{
    return !run->listeners.count || run->listeners.count > FLOWS_ON_A_MAP;
}

static void list_curves(struct legend *legend, const struct page *page,
                        const struct result_flow *flow)
{
    const struct flow_result *run = &flow->measured;
    struct side side = side_style(page->result, RESULT_GLBF);

    if (shows_pooled(run))
        legend_line(legend, side.pen, run->listeners.count ? "all listeners" : side.label);
    for (size_t i = 0; i < run->listeners.count && !(i && shows_pooled(run)); i++)
        legend_line(legend, listener_pen(run, i),
                    shows_pooled(run) ? "each" : phrase_short(run->listeners.at[i].to, 14).text);
    if (!isnan(flow->latest))
        legend_area(legend, COLOUR_WINDOW, "window");
    if (!isnan(flow->latency))
        legend_line(legend, plan_pen, flow->early ? "bound" : "planned");
}

void figure_distribution(struct page *page, const struct result_flow *flow)
{
    const struct flow_result *run = &flow->measured;

    if (isnan(run->min))
        return;

    double low = fmin(run->min, flow->latency), high = fmax(run->max, flow->latency);
    double pad = fmax((high - low) * 0.03, 2);
    struct legend legend = {NULL, 0, 10, area.x, run->listeners.count ? HALF_WIDTH : INFINITY};
    struct legend measured = legend;

    list_curves(&measured, page, flow);

    struct box lowered = {area.x, fmax(area.y, measured.y + 16), area.width, area.height};
    double packets = shows_pooled(run) ? run->received : run->sent / run->listeners.count;
    struct plot plot =
        plot_make(page->out, lowered, axis_time(low - pad, high + pad, 6), share_axis(packets));
    struct phrase title = phrase("Latency distribution of %s", phrase_short(flow->id, 40).text);

    page_figure_begin(page, "distribution", flow, HALF_WIDTH, HEIGHT + lowered.y - area.y,
                      title.text);
    plot_window(&plot, &plot.x, flow->earliest, flow->latest);
    plot_axes(&plot, "Latency", "Packets at least this slow");
    legend.out = page->out;
    list_curves(&legend, page, flow);
    if (!isnan(flow->latency)) {
        double planned = axis_position(&plot.x, flow->latency);

        svg_line(page->out, planned, plot.y.from, planned, plot.y.to, plan_pen);
    }
    for (size_t i = 0; i < run->listeners.count; i++)
        if (!isnan(run->listeners.at[i].min))
            draw_curve(&plot, &run->listeners.at[i], 0, listener_pen(run, i));
    if (shows_pooled(run))
        draw_curve(&plot, run, 0, side_style(page->result, RESULT_GLBF).pen);
    page_figure_end(page, title.text,
                    "Of %s%s, half took at most %s, 99%% at most %s, 99.9%% at most %s, and "
                    "the slowest %s.",
                    phrase_plural(run->received, "packet").text,
                    run->listeners.count ? " at all listeners" : "", phrase_time(run->p50).text,
                    phrase_time(run->p99).text, phrase_time(run->p999).text,
                    phrase_time(run->max).text);
}

void figure_variation(struct page *page, const struct result_flow *flow)
{
    struct sides sides = sides_of(page->result, flow);
    struct phrase spreads = {""};
    double widest = 0, packets = 0;

    if (sides.count < 2 || isnan(sides.at->run->min))
        return;
    vec_each (side, &sides) {
        widest = fmax(widest, side->run->max - side->run->min);
        packets = fmax(packets, side->run->received);
        spreads = phrase("%s%s%s (%s)", spreads.text, side == sides.at ? "" : ", ",
                         phrase_time(side->run->p99 - side->run->min).text, side->label);
    }

    struct plot plot = plot_make(page->out, area, axis_time(0, widest, 6), share_axis(packets));
    struct phrase title = phrase("Delay variation of %s", phrase_short(flow->id, 40).text);
    struct legend legend = {page->out, 0, 10, area.x, INFINITY};

    page_figure_begin(page, "variation", flow, HALF_WIDTH, HEIGHT, title.text);
    plot_axes(&plot, "Latency above the fastest packet", "Packets at least this slow");
    vec_each (side, &sides)
        legend_line(&legend, side->pen, side->label);
    for (size_t i = sides.count; i--;)
        draw_curve(&plot, sides.at[i].run, sides.at[i].run->min, sides.at[i].pen);
    page_figure_end(
        page, title.text, "99%% of the packets that arrived came this close to the fastest: %s.%s",
        spreads.text,
        sides.of_listeners ? " Each curve is of the listener with the widest spread." : "");
}
