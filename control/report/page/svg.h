// SPDX-License-Identifier: BSD-2-Clause
/*
 * The marks that the figures share. All styling is in attributes, so that a figure looks the same
 * in the page, in a file of its own and in a drawing program.
 */
#pragma once

#include "control/report/page/axis.h"
#include "control/report/text/markup.h"

/* Okabe and Ito's colours, which readers with any common colour blindness can tell apart. */
#define COLOUR_BLUE "#0072b2"
#define COLOUR_SKY "#56b4e9"
#define COLOUR_GREEN "#009e73"
#define COLOUR_ORANGE "#e69f00"
#define COLOUR_RED "#d55e00"
#define COLOUR_PINK "#cc79a7"
#define COLOUR_INK "#1b1f24"
#define COLOUR_GREY "#5d6670"
#define COLOUR_IDLE "#b4bac1"
#define COLOUR_FAINT "#c9ced4"
#define COLOUR_WINDOW "#dcf0e8"

#define FONT_SIZE 12
#define FULL_WIDTH 960
#define HALF_WIDTH 468
/* To the right of a plot, for half of its last label. */
#define PLOT_MARGIN 24

struct box {
    double x, y, width, height;
};

struct plot {
    FILE *out;
    struct box area;
    struct axis x, y;
};

/* A stroke. `dashes` is an SVG dash array, or NULL. */
struct pen {
    const char *colour;
    double width;
    const char *dashes;
};

struct legend {
    FILE *out;
    double x, y;
    double left, right; /* an entry that would pass `right` starts a new row at `left` */
};

#define LEGEND_ROW 18

/* The room to leave for a text. svg_text() keeps it within that, whatever the font. */
double svg_text_width(const char *text);
/* `anchor` is "start", "middle" or "end". y is the middle of the text's height. */
void svg_text(FILE *out, double x, double y, const char *anchor, const char *colour,
              const char *text);
/* Centred, on a patch that keeps it readable over lines. */
void svg_text_over(FILE *out, double x, double y, const char *text);
void svg_box(FILE *out, struct box box, const char *colour);
void svg_line(FILE *out, double x1, double y1, double x2, double y2, struct pen pen);
/* Between these two, the caller writes the path's commands. */
void svg_path_begin(FILE *out, struct pen pen);
void svg_path_end(FILE *out);

/* Each adds an entry. With no `out`, they only measure. */
void legend_line(struct legend *legend, struct pen pen, const char *text);
void legend_dot(struct legend *legend, const char *colour, const char *text);
void legend_area(struct legend *legend, const char *colour, const char *text);

struct plot plot_make(FILE *out, struct box area, struct axis x, struct axis y);
/* Draws the grid, the ticks and the titles, to which it adds the units. A title may be NULL. */
void plot_axes(const struct plot *plot, const char *x_title, const char *y_title);
/* Writes one command of a path, such as 'M' or 'L', for a pair of values. */
void plot_point(const struct plot *plot, char command, double x, double y);
/* Shades a window of one of the plot's axes, and draws those of its edges that are in view. */
void plot_window(const struct plot *plot, const struct axis *axis, double from, double to);
