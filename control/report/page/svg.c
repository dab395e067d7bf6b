// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/page/svg.h"

#include <math.h>
#include <string.h>
#include <sys/param.h>

#include "lib/alloc.h"
#include "lib/text/text.h"

#define TICK 4
/* Drawing programs disagree about dominant-baseline, so text is centred by hand. */
#define HALF_X_HEIGHT (0.35 * FONT_SIZE)
/* Of the room that a text is given. The rest is for programs that ignore textLength. */
#define HELVETICA_SHARE 0.88
/* From here on come dashes, arrows, symbols and the scripts of East Asia, which fill an em. */
#define FIRST_PUNCTUATION 0x2000
#define LABEL_GAP 4
#define Y_TITLE_WIDTH 17

static const struct pen window_edge = {COLOUR_GREEN, 1};

/* In ems, and enough for DejaVu Sans and Verdana, which are the widest of the usual fonts. */
static double ascii_width(char character)
{
    static const struct {
        const char *characters;
        double ems;
    } classes[] = {
        {"ijl'", 0.28},       {"IJ .,", 0.32},   {"f-/\\:;|", 0.36},  {"rt!()[]", 0.41},
        {"cszL\"*?_`", 0.56}, {"aekovxy", 0.61}, {"ABCKRUVXZ", 0.71}, {"DGHNOQ&", 0.79},
        {"wM#+<=>^~", 0.86},  {"mW%@", 1},
    };

    for (size_t i = 0; i < ARRAY_SIZE(classes); i++)
        if (strchr(classes[i].characters, character))
            return classes[i].ems;
    return 0.64;
}

double svg_text_width(const char *text)
{
    double ems = 0;

    for (size_t length; *text; text += MAX(length, 1)) {
        uint32_t character;

        length = utf8_decode(text, &character);
        if (length <= 1)
            ems += ascii_width(*text);
        else if (text_width(phrase("%.*s", (int)length, text).text))
            ems += character < FIRST_PUNCTUATION ? 0.7 : 1;
    }
    return ems * FONT_SIZE;
}

/* The reader's font is not known, so the text states its own length and the font is fitted to it.
 */
static void text_within(FILE *out, double x, double y, const char *anchor, const char *colour,
                        const char *text, double room)
{
    double length = fmin(HELVETICA_SHARE * svg_text_width(text), room);

    markup(out, "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"%s\" fill=\"%s\"", x, y + HALF_X_HEIGHT,
           anchor, colour);
    if (length > 0)
        markup(out, " textLength=\"%.1f\" lengthAdjust=\"spacingAndGlyphs\"", length);
    markup(out, ">%s</text>", text);
}

void svg_text(FILE *out, double x, double y, const char *anchor, const char *colour,
              const char *text)
{
    text_within(out, x, y, anchor, colour, text, INFINITY);
}

void svg_text_over(FILE *out, double x, double y, const char *text)
{
    double width = svg_text_width(text);

    markup(out,
           "<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%d\" rx=\"3\" fill=\"#fff\" "
           "fill-opacity=\".85\"/>",
           x - width / 2, y - FONT_SIZE / 2.0, width, FONT_SIZE);
    svg_text(out, x, y, "middle", COLOUR_INK, text);
}

void svg_box(FILE *out, struct box box, const char *colour)
{
    markup(out, "<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.1f\" fill=\"%s\"/>", box.x,
           box.y, fmax(box.width, 0), fmax(box.height, 0), colour);
}

void svg_path_begin(FILE *out, struct pen pen)
{
    markup(out, "<path fill=\"none\" stroke=\"%s\" stroke-width=\"%.1f\"", pen.colour, pen.width);
    if (pen.dashes)
        markup(out, " stroke-dasharray=\"%s\"", pen.dashes);
    markup(out, " d=\"");
}

void svg_path_end(FILE *out)
{
    markup(out, "\"/>");
}

void svg_line(FILE *out, double x1, double y1, double x2, double y2, struct pen pen)
{
    svg_path_begin(out, pen);
    markup(out, "M%.1f %.1fL%.1f %.1f", x1, y1, x2, y2);
    svg_path_end(out);
}

/* Writes an entry's text, and returns where its sample of that width goes. */
static double legend_entry(struct legend *legend, double sample, const char *text)
{
    double width = sample + 6 + svg_text_width(text);

    if (legend->x > legend->left && legend->x + width > legend->right) {
        legend->x = legend->left;
        legend->y += LEGEND_ROW;
    }

    double start = fmax(legend->x, legend->left);

    if (legend->out)
        svg_text(legend->out, start + sample + 6, legend->y, "start", COLOUR_INK, text);
    legend->x = start + width + 16;
    return start;
}

void legend_line(struct legend *legend, struct pen pen, const char *text)
{
    double x = legend_entry(legend, 20, text);

    if (legend->out)
        svg_line(legend->out, x, legend->y, x + 20, legend->y, pen);
}

void legend_dot(struct legend *legend, const char *colour, const char *text)
{
    double x = legend_entry(legend, 8, text);

    if (legend->out)
        markup(legend->out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"4\" fill=\"%s\"/>", x + 4,
               legend->y, colour);
}

void legend_area(struct legend *legend, const char *colour, const char *text)
{
    double x = legend_entry(legend, 14, text);

    if (legend->out)
        svg_box(legend->out, (struct box){x, legend->y - 5, 14, 10}, colour);
}

struct plot plot_make(FILE *out, struct box area, struct axis x, struct axis y)
{
    x.from = area.x;
    x.to = area.x + area.width;
    y.from = area.y + area.height;
    y.to = area.y;
    return (struct plot){out, area, x, y};
}

static struct phrase with_unit(const char *title, const struct axis *axis)
{
    return axis->unit ? phrase("%s (%s)", title, axis->unit) : phrase("%s", title);
}

static void draw_rules(const struct plot *plot)
{
    const struct axis *x = &plot->x, *y = &plot->y;

    markup(plot->out, "<g opacity=\".09\">");
    svg_path_begin(plot->out, (struct pen){COLOUR_INK, 1});
    for (size_t i = 0; i < x->tick_count; i++)
        markup(plot->out, "M%.1f %.1fV%.1f", axis_position(x, x->ticks[i].value), y->from, y->to);
    for (size_t i = 0; i < y->tick_count; i++)
        markup(plot->out, "M%.1f %.1fH%.1f", x->from, axis_position(y, y->ticks[i].value), x->to);
    svg_path_end(plot->out);
    markup(plot->out, "</g>");

    svg_path_begin(plot->out, (struct pen){COLOUR_GREY, 1});
    markup(plot->out, "M%.1f %.1fV%.1fH%.1f", x->from, y->tick_count ? y->to : y->from, y->from,
           x->to);
    for (size_t i = 0; i < x->tick_count; i++)
        markup(plot->out, "M%.1f %.1fv%d", axis_position(x, x->ticks[i].value), y->from, TICK);
    for (size_t i = 0; i < y->tick_count; i++)
        markup(plot->out, "M%.1f %.1fh-%d", x->from, axis_position(y, y->ticks[i].value), TICK);
    svg_path_end(plot->out);
}

static double widest_label(const struct axis *axis)
{
    double widest = 0;

    for (size_t i = 0; i < axis->tick_count; i++)
        widest = fmax(widest, svg_text_width(axis->ticks[i].label));
    return widest;
}

/* Leaves out a label that would touch the one before it, or stick out past the plot's margin. */
static void label_x_axis(const struct plot *plot)
{
    const struct axis *x = &plot->x;
    double width = widest_label(x), last = -INFINITY;

    for (size_t i = 0; i < x->tick_count; i++) {
        double at = axis_position(x, x->ticks[i].value);
        double half = svg_text_width(x->ticks[i].label) / 2;

        if (fabs(at - last) < width + LABEL_GAP || at + half > x->to + PLOT_MARGIN)
            continue;
        svg_text(plot->out, at, plot->y.from + 14, "middle", COLOUR_GREY, x->ticks[i].label);
        last = at;
    }
}

void plot_axes(const struct plot *plot, const char *x_title, const char *y_title)
{
    const struct axis *x = &plot->x, *y = &plot->y;
    double widest = widest_label(y), right = x->from - TICK - 3;

    draw_rules(plot);
    label_x_axis(plot);
    for (size_t i = 0; i < y->tick_count; i++)
        text_within(plot->out, right, axis_position(y, y->ticks[i].value), "end", COLOUR_GREY,
                    y->ticks[i].label, right - Y_TITLE_WIDTH);
    if (x_title)
        svg_text(plot->out, (x->from + x->to) / 2, y->from + 33, "middle", COLOUR_INK,
                 with_unit(x_title, x).text);
    if (y_title) {
        markup(plot->out, "<g transform=\"translate(%.1f %.1f) rotate(-90)\">",
               fmax(x->from - widest - 21, 7), (y->from + y->to) / 2);
        svg_text(plot->out, 0, 0, "middle", COLOUR_INK, with_unit(y_title, y).text);
        markup(plot->out, "</g>");
    }
}

void plot_point(const struct plot *plot, char command, double x, double y)
{
    fputc(command, plot->out);
    markup(plot->out, "%.1f %.1f", axis_position(&plot->x, x), axis_position(&plot->y, y));
}

void plot_window(const struct plot *plot, const struct axis *axis, double from, double to)
{
    bool along_x = axis == &plot->x;
    const double edges[] = {from, to};
    double low = axis_position(axis, from), high = axis_position(axis, to);
    struct box area = plot->area;

    if (isnan(from) || isnan(to))
        return;
    svg_box(plot->out,
            along_x ? (struct box){low, area.y, high - low, area.height}
                    : (struct box){area.x, high, area.width, low - high},
            COLOUR_WINDOW);
    for (size_t i = 0; i < 2; i++) {
        double at = axis_position(axis, edges[i]);

        if (edges[i] < axis->min || edges[i] > axis->max || edges[i] == 0)
            continue;
        if (along_x)
            svg_line(plot->out, at, plot->y.from, at, plot->y.to, window_edge);
        else
            svg_line(plot->out, plot->x.from, at, plot->x.to, at, window_edge);
    }
}
