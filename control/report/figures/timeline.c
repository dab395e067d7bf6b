// SPDX-License-Identifier: BSD-2-Clause
/* A flow's latency over time, inside its window. */
#include <math.h>

#include "control/report/figures/figures.h"

#define HEIGHT 270
#define LEFT 62
#define TOP 44 /* for the legend, and the names of cuts */
#define BOTTOM 44
#define GAP (2 * PLOT_MARGIN)
#define MAX_NAMED_CUTS 3

static const struct pen cut_pen = {COLOUR_INK, 1, "4 3"}, other_cut_pen = {COLOUR_GREY, 1, "1 3"};

static struct axis latency_axis(const struct result_flow *flow)
{
    const struct flow_result *runs[] = {&flow->measured, &flow->without_damper};
    double low = fmin(flow->earliest, flow->latency), high = fmax(flow->latest, flow->latency);

    for (size_t i = 0; i < ARRAY_SIZE(runs); i++) {
        vec_each (bin, &runs[i]->series) {
            low = fmin(low, bin->min);
            high = fmax(high, bin->max);
        }
    }
    if (isnan(low + high))
        low = high = 0;

    double pad = fmax((high - low) * 0.06, 1);

    return axis_time(low < 0 ? low - pad : fmax(low - pad, 0), high + pad, 7);
}

/* A sender that fell behind runs on past the stated duration. */
static double duration_of(const struct page *page, const struct result_flow *flow)
{
    const struct flow_result *with = &flow->measured, *without = &flow->without_damper;
    double stated = page->result->run.duration;
    double binned =
        fmax(with->series.count * with->interval, without->series.count * without->interval);

    return stated > 0 && fabs(stated - binned) <= with->interval ? stated : binned;
}

/* The range of each stretch of bins in which packets arrived. */
static void draw_range(const struct plot *plot, const struct flow_result *run, const char *colour)
{
    const struct result_bin *bins = run->series.at;

    markup(plot->out, "<path fill=\"%s\" fill-opacity=\".35\" d=\"", colour);
    for (size_t first = 0, end; first < run->series.count; first = end + 1) {
        for (end = first; end < run->series.count && !isnan(bins[end].max); end++)
            plot_point(plot, end == first ? 'M' : ' ', (end + 0.5) * run->interval, bins[end].max);
        for (size_t i = end; i-- > first;)
            plot_point(plot, ' ', (i + 0.5) * run->interval, bins[i].min);
    }
    svg_path_end(plot->out);
}

static void draw_mean(const struct plot *plot, const struct flow_result *run, const char *colour)
{
    const struct result_bin *bins = run->series.at;
    bool joined = false;

    markup(plot->out, "<g stroke-linecap=\"round\">");
    svg_path_begin(plot->out, (struct pen){colour, 1.5});
    for (size_t i = 0; i < run->series.count; i++) {
        if (isnan(bins[i].mean)) {
            /* A slow flow sends nothing in some intervals. Only loss breaks the line. */
            joined &= !(bins[i].lost > 0);
            continue;
        }
        if (!joined)
            plot_point(plot, 'M', (i + 0.5) * run->interval, bins[i].mean);
        plot_point(plot, ' ', (i + 0.5) * run->interval, bins[i].mean);
        joined = true;
    }
    svg_path_end(plot->out);
    markup(plot->out, "</g>");
}

static void draw_losses(const struct plot *plot, const struct flow_result *run)
{
    svg_path_begin(plot->out, (struct pen){COLOUR_INK, 6});
    for (size_t i = 0; i < run->series.count; i++) {
        double from = axis_position(&plot->x, i * run->interval);
        double to = axis_position(&plot->x, (i + 1) * run->interval);

        if (run->series.at[i].lost > 0)
            markup(plot->out, "M%.1f %.1fH%.1f", from, plot->y.from - 3, fmax(to, from + 2));
    }
    svg_path_end(plot->out);
}

static void draw_event(const struct plot *plot, double at, struct pen pen, const char *name,
                       double *free_from)
{
    double x = axis_position(&plot->x, at), width = svg_text_width(name);
    double left = fmax(fmin(x - width / 2, plot->x.to - width), plot->x.from);

    svg_line(plot->out, x, plot->y.from, x, plot->y.to - 3, pen);
    if (left < *free_from)
        return;
    svg_text(plot->out, left + width / 2, plot->y.to - 11, "middle", pen.colour, name);
    *free_from = left + width + 6;
}

static void draw_cuts(const struct page *page, const struct plot *plot,
                      const struct result_flow *flow)
{
    const struct result *result = page->result;
    double free_from = 0;

    vec_each (cut, &result->run.cuts) {
        struct pen pen = result_flow_crosses(flow, cut->a, cut->b) ? cut_pen : other_cut_pen;
        struct phrase name =
            phrase("%s – %s cut", phrase_short(result->nodes.at[cut->a].name, 14).text,
                   phrase_short(result->nodes.at[cut->b].name, 14).text);

        draw_event(plot, cut->at, pen, result->run.cuts.count > MAX_NAMED_CUTS ? "cut" : name.text,
                   &free_from);
        if (!isnan(cut->mended))
            draw_event(plot, cut->mended, pen, "mended", &free_from);
    }
}

static void draw_panel(const struct page *page, const struct result_flow *flow,
                       const struct flow_result *run, struct box area)
{
    bool first = run == &flow->measured, dampers = first && page->result->run.damper;
    const char *colour = dampers ? COLOUR_BLUE : COLOUR_RED;
    double duration = duration_of(page, flow);
    struct plot plot = plot_make(page->out, area, axis_time(0, duration, 7), latency_axis(flow));
    struct legend legend = {page->out, 0, 10, area.x, INFINITY};

    axis_stop_at(&plot.x, duration);
    for (size_t i = 0; !first && i < plot.y.tick_count; i++)
        plot.y.ticks[i].label[0] = '\0';
    plot_window(&plot, &plot.y, flow->earliest, flow->latest);
    plot_axes(&plot, "Time of sending", first ? "Latency" : NULL);
    draw_cuts(page, &plot, flow);
    draw_range(&plot, run, colour);
    draw_mean(&plot, run, colour);
    draw_losses(&plot, run);

    legend_line(&legend, (struct pen){colour, 1.5}, dampers ? "with dampers" : "without dampers");
    if (!isnan(flow->latest))
        legend_area(&legend, COLOUR_WINDOW, "window");
    if (run->lost > 0)
        legend_line(&legend, (struct pen){COLOUR_INK, 6}, "loss");
}

void figure_timeline(struct page *page, const struct result_flow *flow)
{
    if (!flow->measured.series.count)
        return;

    bool pair = flow->without_damper.series.count, cut = page->result->run.cuts.count;
    double width = pair ? FULL_WIDTH : HALF_WIDTH;
    struct box area = {LEFT, TOP, width - LEFT - PLOT_MARGIN, HEIGHT - TOP - BOTTOM};
    struct phrase title = phrase("Latency of %s over time", phrase_short(flow->id, 40).text);

    page_figure_begin(page, "timeline", flow, width, HEIGHT, title.text);
    if (pair)
        area.width = (area.width - GAP) / 2;
    draw_panel(page, flow, &flow->measured, area);
    area.x += area.width + GAP;
    if (pair)
        draw_panel(page, flow, &flow->without_damper, area);
    page_figure_end(page, title.text,
                    "The line is the mean of each %s, and the band runs from its fastest "
                    "packet to its slowest.%s",
                    phrase_time(flow->measured.interval).text,
                    cut ? " A cut on the flow’s own routes is dashed, any other dotted." : "");
}
