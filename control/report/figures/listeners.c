// SPDX-License-Identifier: BSD-2-Clause
/* How far apart a flow's listeners get its packets. */
#include <math.h>
#include <sys/param.h>

#include "control/report/figures/figures.h"

#define TOP 44
#define BOTTOM 44
#define LEAST_HEIGHT 182
#define ROW 15
#define MAX_NAMED 32
#define NAME_COLUMNS 14
#define COLOUR_SKEW "#fbeccb"

static const struct pen plan_pen = {COLOUR_GREY, 1, "4 3"}, spread_pen = {COLOUR_SKY, 3};

/* By the nearest of its quantiles at or above the share. */
static double quantile_of(const struct flow_result *run, double share)
{
    vec_each (point, &run->quantiles)
        if (point->share >= share)
            return point->latency;
    return run->max;
}

static bool has_quartiles(const struct flow_result *run)
{
    return quantile_of(run, 0.25) < run->p50 && quantile_of(run, 0.75) < run->p99;
}

static void draw_listener(const struct plot *plot, const struct flow_result *run, double origin,
                          double y, bool named)
{
    if (named)
        svg_text(plot->out, plot->area.x - 8, y, "end", COLOUR_INK,
                 phrase_short(run->to, NAME_COLUMNS).text);
    if (isnan(run->p50))
        return;
    if (named && has_quartiles(run))
        svg_line(plot->out, axis_position(&plot->x, quantile_of(run, 0.25) - origin), y,
                 axis_position(&plot->x, quantile_of(run, 0.75) - origin), y, spread_pen);
    markup(plot->out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"%.1f\" fill=\"%s\"/>",
           axis_position(&plot->x, run->p50 - origin), y, named ? 4.0 : 2.0, COLOUR_BLUE);
}

struct extent {
    double first, last; /* the least and the greatest median */
    double low, high;   /* of all that is drawn */
    double name_width;
};

static struct extent measure(const struct flow_result *pooled, bool named)
{
    struct extent extent = {NAN, NAN, NAN, NAN};

    vec_each (run, &pooled->listeners) {
        bool quartiles = named && has_quartiles(run);

        extent.first = fmin(extent.first, run->p50);
        extent.last = fmax(extent.last, run->p50);
        extent.low = fmin(extent.low, quartiles ? quantile_of(run, 0.25) : run->p50);
        extent.high = fmax(extent.high, quartiles ? quantile_of(run, 0.75) : run->p50);
        if (named)
            extent.name_width =
                fmax(extent.name_width, svg_text_width(phrase_short(run->to, NAME_COLUMNS).text));
    }
    return extent;
}

static void draw_legend(FILE *out, bool planned, bool quartiles)
{
    struct legend legend = {out, 0, 10, 8, HALF_WIDTH};

    legend_dot(&legend, COLOUR_BLUE, "median");
    if (quartiles)
        legend_line(&legend, spread_pen, "middle half");
    legend_area(&legend, COLOUR_SKEW, "skew");
    if (planned)
        legend_line(&legend, plan_pen, "planned");
}

void figure_skew(struct page *page, const struct result_flow *flow)
{
    size_t count = flow->measured.listeners.count;
    bool named = count <= MAX_NAMED, planned = !isnan(result_flow_aim(flow));
    struct extent extent = measure(&flow->measured, named);

    if (isnan(extent.first))
        return;

    double origin = planned ? flow->latency : extent.first;
    double low = fmin(extent.low - origin, 0), high = fmax(extent.high - origin, 0);
    double pad = fmax((high - low) * 0.04, 2), left = fmax(extent.name_width + 14, PLOT_MARGIN);
    struct box area = {left, TOP, HALF_WIDTH - left - PLOT_MARGIN,
                       named ? MAX(ROW * count, LEAST_HEIGHT) : LEAST_HEIGHT};
    struct plot plot =
        plot_make(page->out, area, axis_time(low - pad, high + pad, 6), (struct axis){.max = 1});
    struct phrase title = phrase("Skew of %s", phrase_short(flow->id, 40).text);
    double from = axis_position(&plot.x, extent.first - origin), zero = axis_position(&plot.x, 0);
    double width = fmax(axis_position(&plot.x, extent.last - origin) - from, 1);

    page_figure_begin(page, "skew", flow, HALF_WIDTH, TOP + area.height + BOTTOM, title.text);
    svg_box(page->out, (struct box){from, area.y, width, area.height}, COLOUR_SKEW);
    plot_axes(&plot, planned ? "Latency above the planned" : "Latency above the least median",
              NULL);
    if (planned)
        svg_line(page->out, zero, plot.y.from, zero, plot.y.to, plan_pen);
    draw_legend(page->out, planned, extent.low < extent.first || extent.high > extent.last);
    for (size_t i = 0; i < count; i++)
        draw_listener(&plot, &flow->measured.listeners.at[i], origin,
                      area.y + (i + 0.5) * area.height / count, named);
    page_figure_end(
        page, title.text, "The medians of its %s lie within %s of each other.%s",
        phrase_plural(count, "listener").text, phrase_time(extent.last - extent.first).text,
        flow->early ? " It is delivered early, so nearer listeners get it sooner." : "");
}
