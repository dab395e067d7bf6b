// SPDX-License-Identifier: BSD-2-Clause
/* A flow's latency over time, inside its window. */
#include <math.h>

#include "control/report/figures/figures.h"
#include "control/report/figures/sides.h"

#define HEIGHT 270
#define LEFT 62
#define TOP 44 /* for the legend, and the names of cuts */
#define BOTTOM 44
#define GAP (2 * PLOT_MARGIN)
#define MAX_NAMED_CUTS 3

static const struct pen cut_pen = {COLOUR_INK, 1, "4 3"}, other_cut_pen = {COLOUR_GREY, 1, "1 3"};

/*
 * A wide window would hide how the networks of a comparison differ. So would the plain one's
 * latencies, which therefore have an axis of their own.
 */
static struct axis latency_axis(const struct page *page, const struct result_flow *flow,
                                const struct sides *sides, bool of_plain)
{
    bool whole_window = !page->result->run.comparison.scored;
    double low = whole_window ? fmin(flow->earliest, flow->latency) : NAN;
    double high = whole_window ? fmax(flow->latest, flow->latency) : NAN;

    vec_each (side, sides) {
        if (side->is_plain != of_plain)
            continue;
        vec_each (bin, &side->run->series) {
            low = fmin(low, bin->min + side->extra_delay);
            high = fmax(high, bin->max + side->extra_delay);
        }
    }
    if (isnan(low + high))
        low = high = 0;

    double pad = fmax((high - low) * 0.06, 1);

    return axis_time(low < 0 ? low - pad : fmax(low - pad, 0), high + pad, 7);
}

/* A sender that fell behind runs on past the stated duration. */
static double duration_of(const struct page *page, const struct sides *sides)
{
    double stated = page->result->run.duration, binned = 0;

    vec_each (side, sides)
        binned = fmax(binned, side->run->series.count * side->run->interval);
    return stated > 0 && fabs(stated - binned) <= sides->at->run->interval ? stated : binned;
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
                       const struct sides *sides, const struct side *side, struct box area)
{
    bool first = side == sides->at, labelled = first || side->is_plain;
    const char *colour = side->pen.colour;
    double duration = duration_of(page, sides);
    struct plot plot = plot_make(page->out, area, axis_time(0, duration, sides->count > 2 ? 4 : 7),
                                 latency_axis(page, flow, sides, side->is_plain));
    struct legend legend = {page->out, 0, 10, area.x, INFINITY};

    axis_stop_at(&plot.x, duration);
    for (size_t i = 0; !labelled && i < plot.y.tick_count; i++)
        plot.y.ticks[i].label[0] = '\0';
    plot_window(&plot, &plot.y, flow->earliest, flow->latest);
    plot_axes(&plot, "Time of sending", labelled ? "Latency" : NULL);
    draw_cuts(page, &plot, flow);
    /* Lowering the axis raises the curves. */
    plot.y.min -= side->extra_delay;
    plot.y.max -= side->extra_delay;
    draw_range(&plot, side->run, colour);
    draw_mean(&plot, side->run, colour);
    draw_losses(&plot, side->run);

    legend_line(&legend, (struct pen){colour, 1.5},
                side->extra_delay > 0
                    ? phrase("%s + %s", side->label, phrase_time(side->extra_delay).text).text
                    : side->label);
    if (!isnan(flow->latest) && (first || !page->result->run.comparison.scored))
        legend_area(&legend, COLOUR_WINDOW, "window");
    if (side->run->lost > 0)
        legend_line(&legend, (struct pen){COLOUR_INK, 6}, "loss");
}

void figure_timeline(struct page *page, const struct result_flow *flow)
{
    struct sides sides = sides_of(page->result, flow);

    if (!sides.at->run->series.count)
        return;

    bool cut = page->result->run.cuts.count, plain = sides.at[sides.count - 1].is_plain;
    double width = sides.count > 1 ? FULL_WIDTH : HALF_WIDTH, gap = plain ? PLOT_MARGIN + 6 : GAP;
    double step = (width - (plain ? 2 : 1) * LEFT - PLOT_MARGIN + gap) / (double)sides.count;
    struct box area = {LEFT, TOP, step - gap, HEIGHT - TOP - BOTTOM};
    struct phrase title = phrase("Latency of %s over time", phrase_short(flow->id, 40).text);

    page_figure_begin(page, "timeline", flow, width, HEIGHT, title.text);
    vec_each (side, &sides) {
        area.x += side->is_plain ? LEFT : 0;
        draw_panel(page, flow, &sides, side, area);
        area.x += step;
    }
    page_figure_end(
        page, title.text,
        "The line is the mean of each %s, and the band runs from its fastest "
        "packet to its slowest.%s%s%s%s",
        phrase_time(sides.at->run->interval).text,
        page->result->run.comparison.scored ? " A baseline is drawn with its best extra delay."
                                            : "",
        plain ? " Plain Linux has a scale of its own." : "",
        sides.of_listeners ? " Each panel is of the listener with the widest spread." : "",
        cut ? " A cut on the flow’s own routes is dashed, any other dotted." : "");
}
