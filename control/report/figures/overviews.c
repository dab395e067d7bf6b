// SPDX-License-Identifier: BSD-2-Clause
/* All measured flows at once, as distributions over flows, which read the same at any count. */
#include <math.h>

#include "control/report/figures/figures.h"
#include "control/report/figures/sides.h"
#include "lib/time/nstime.h"

#define HEIGHT 280
/* With fewer flows than this, the table says it all. */
#define MIN_FLOWS 8
#define MAX_STEPS 400

static const struct box area = {62, 30, FULL_WIDTH - 62 - PLOT_MARGIN, HEIGHT - 30 - 44};

/* A curve has one value for each flow; NAN leaves the flow out. */
struct curve {
    double (*value)(const struct result_flow *flow);
    struct pen pen;
    const char *label;
    ranking values;
};

/* Returns whether any curve has enough flows, and the range of all values. */
static bool collect(const struct page *page, struct curve *curves, size_t count, double *low,
                    double *high)
{
    bool enough = false;

    for (struct curve *curve = curves; curve < curves + count; curve++) {
        vec_each (flow, &page->flows) {
            double value = curve->value(flow->item);

            if (isfinite(value))
                ranking_add(&curve->values, flow->item, value);
        }
        ranking_sort(&curve->values);
        if (curve->values.count) {
            *high = fmax(*high, curve->values.at[0].score);
            *low = fmin(*low, curve->values.at[curve->values.count - 1].score);
        }
        enough |= curve->values.count >= MIN_FLOWS;
    }
    return enough;
}

static void draw_curves(const struct plot *plot, const struct curve *curves, size_t count)
{
    struct legend legend = {plot->out, 0, 10, area.x, INFINITY};

    for (const struct curve *curve = curves; curve < curves + count; curve++) {
        size_t flows = curve->values.count, stride = flows / MAX_STEPS + 1;

        legend_line(&legend, curve->pen, curve->label);
        svg_path_begin(plot->out, curve->pen);
        for (size_t below = 0; below < flows; below++) {
            double value = curve->values.at[flows - 1 - below].score;

            if (below % stride && below + 1 < flows)
                continue;
            if (below)
                markup(plot->out, "H%.1f", axis_position(&plot->x, value));
            else
                plot_point(plot, 'M', value, 0);
            markup(plot->out, "V%.1f", axis_position(&plot->y, 100.0 * (below + 1) / flows));
        }
        svg_path_end(plot->out);
    }
}

static struct axis flows_axis(void)
{
    struct axis axis = axis_linear(0, 100, 5);

    axis.unit = "%";
    return axis;
}

/* A logarithmic axis has no 0, and timestamps are no finer than this. */
static double visible(double ns)
{
    return isnan(ns) ? NAN : fmax(fabs(ns), NS_PER_US);
}

static double median_error(const struct result_flow *flow)
{
    return visible(flow->measured.p50 - result_flow_aim(flow));
}

static double p99_error(const struct result_flow *flow)
{
    return visible(flow->measured.p99 - result_flow_aim(flow));
}

static double worst_error(const struct result_flow *flow)
{
    double aim = result_flow_aim(flow);

    return visible(fmax(flow->measured.max - aim, aim - flow->measured.min));
}

static double spread_on(const struct result_flow *flow, enum result_network network)
{
    const struct flow_result *run = result_flow_run(flow, network);
    double scored = flow->scores[network].spread;

    return visible(isnan(scored) ? run->p99 - run->min : scored);
}

static double spread_with(const struct result_flow *flow)
{
    return spread_on(flow, RESULT_GLBF);
}

static double spread_without(const struct result_flow *flow)
{
    return spread_on(flow, RESULT_PRIORITIES);
}

static double spread_plain(const struct result_flow *flow)
{
    return spread_on(flow, RESULT_PLAIN);
}

struct overview {
    const char *kind, *title, *quantity, *caption;
};

static void draw_overview(struct page *page, struct overview words, struct curve *curves,
                          size_t count)
{
    double low = INFINITY, high = 0;

    if (collect(page, curves, count, &low, &high)) {
        struct plot plot =
            plot_make(page->out, area, axis_decades(low, high, phrase_time), flows_axis());

        page_figure_begin(page, words.kind, NULL, FULL_WIDTH, HEIGHT, words.title);
        plot_axes(&plot, words.quantity, "Flows at or below");
        draw_curves(&plot, curves, count);
        page_figure_end(page, words.title, "%s", words.caption);
    }
    for (size_t i = 0; i < count; i++)
        vec_free(&curves[i].values);
}

void figure_errors(struct page *page)
{
    struct curve curves[] = {{median_error, {COLOUR_BLUE, 1.8}, "median packet"},
                             {p99_error, {COLOUR_GREEN, 1.8, "6 2"}, "99th percentile"},
                             {worst_error, {COLOUR_INK, 1.4, "2 2"}, "worst packet"}};

    draw_overview(page,
                  (struct overview){"errors", "Distance from the plan, over all flows",
                                    "Distance from the planned latency",
                                    "Each curve has a step for each flow."},
                  curves, ARRAY_SIZE(curves));
}

void figure_spreads(struct page *page)
{
    struct curve curves[RESULT_NETWORKS] = {{spread_with}, {spread_without}, {spread_plain}};
    size_t count = page->result->run.comparison.scored ? RESULT_NETWORKS : 2;

    for (size_t i = 0; i < count; i++) {
        struct side side = side_style(page->result, RESULT_GLBF - i);

        curves[i].pen = side.pen;
        curves[i].label = side.label;
    }
    draw_overview(page,
                  (struct overview){"spreads", "Latency spread, over all flows",
                                    "Spread of a flow’s latency",
                                    "The spread runs from a flow’s fastest packet to its 99th "
                                    "percentile."},
                  curves, count);
}
