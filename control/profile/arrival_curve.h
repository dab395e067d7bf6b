// SPDX-License-Identifier: BSD-2-Clause
/*
 * The most that a stream has sent in a span of time, for every length of span. Only the curve's
 * concave hull is kept, which is all that decides how deep a token bucket of any rate must be.
 */
#pragma once

#include "lib/vec.h"

/* Beyond so many, corners are merged, which can only make a bucket deeper than it need be. */
#define CURVE_MAX_CORNERS 48

struct curve_corner {
    double span; /* ns */
    double bytes;
};

/* Both values rise from each corner to the next. */
typedef VEC(struct curve_corner) curve_hull;

/* A zeroed one is empty. */
struct arrival_curve {
    curve_hull latest; /* of the spans that end at the latest packet */
    curve_hull all;
};

/* `gap` is the time in ns since the packet before, or INFINITY if no bucket would remember that. */
void arrival_curve_add(struct arrival_curve *curve, double gap, double bytes);
void arrival_curve_free(struct arrival_curve *curve);

/* The least depth in bytes of a bucket that fills at this rate, in bytes a ns, and passes it all.
 */
double curve_hull_depth(const curve_hull *hull, double rate);
void curve_hull_copy(curve_hull *to, const curve_hull *from);
