// SPDX-License-Identifier: BSD-2-Clause
#include "control/profile/arrival_curve.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

/* A hull while it is built, from corners in the order of their spans. */
struct building {
    struct curve_corner at[2 * CURVE_MAX_CORNERS + 1];
    size_t count;
};

static bool bends_down(struct curve_corner a, struct curve_corner b, struct curve_corner c)
{
    return (b.bytes - a.bytes) * (c.span - b.span) > (c.bytes - b.bytes) * (b.span - a.span);
}

static void extend(struct building *hull, struct curve_corner corner)
{
    struct curve_corner *at = hull->at;

    if (hull->count && corner.bytes <= at[hull->count - 1].bytes)
        return;
    while (hull->count &&
           (corner.span <= at[hull->count - 1].span ||
            (hull->count > 1 && !bends_down(at[hull->count - 2], at[hull->count - 1], corner))))
        hull->count--;
    at[hull->count++] = corner;
}

/* Of the edge from this corner to the next. */
static double slope(const struct curve_corner *corner)
{
    return (corner[1].bytes - corner->bytes) / (corner[1].span - corner->span);
}

/* Where the edges on both sides of this corner's would meet. */
static struct curve_corner meeting(const struct curve_corner *corner)
{
    double before = slope(corner - 1), after = slope(corner + 1);
    double share = before > after ? (slope(corner) - after) / (before - after) : 0;
    double span = fmin(fmax(share, 0), 1) * (corner[1].span - corner->span);

    return (struct curve_corner){corner->span + span, corner->bytes + before * span};
}

/*
 * Takes out the edge whose loss can deepen a bucket by the smallest share. That goes by the bend of
 * all three edges, as the corners between them may stand for many that were merged before.
 */
static void drop_an_edge(struct building *hull)
{
    struct curve_corner *best = hull->at + 1, *end = hull->at + hull->count;
    double least = INFINITY;

    for (struct curve_corner *corner = best; corner + 2 < end; corner++) {
        double bend = (slope(corner - 1) - slope(corner + 1)) * (corner[2].span - corner[-1].span);
        double growth = bend / (corner->bytes - slope(corner) * corner->span);

        if (growth < least) {
            least = growth;
            best = corner;
        }
    }
    *best = meeting(best);
    memmove(best + 1, best + 2, (end - best - 2) * sizeof(*best));
    hull->count--;
}

static void finish(struct building *hull, curve_hull *out)
{
    while (hull->count > CURVE_MAX_CORNERS)
        drop_an_edge(hull);
    curve_hull_copy(out, &(curve_hull){hull->at, hull->count});
}

void arrival_curve_add(struct arrival_curve *curve, double gap, double bytes)
{
    const curve_hull *latest = &curve->latest, *all = &curve->all;
    struct building hull;

    hull.count = 0;
    extend(&hull, (struct curve_corner){0, bytes});
    for (size_t i = 0; isfinite(gap) && i < latest->count; i++)
        extend(&hull, (struct curve_corner){latest->at[i].span + gap, latest->at[i].bytes + bytes});
    finish(&hull, &curve->latest);

    hull.count = 0;
    for (size_t i = 0, k = 0; i < latest->count || k < all->count;) {
        bool from_latest =
            k == all->count || (i < latest->count && latest->at[i].span < all->at[k].span);

        extend(&hull, from_latest ? latest->at[i++] : all->at[k++]);
    }
    finish(&hull, &curve->all);
}

void arrival_curve_free(struct arrival_curve *curve)
{
    vec_free(&curve->latest);
    vec_free(&curve->all);
}

double curve_hull_depth(const curve_hull *hull, double rate)
{
    double depth = 0;

    vec_each (corner, hull)
        depth = fmax(depth, corner->bytes - rate * corner->span);
    return depth;
}

void curve_hull_copy(curve_hull *to, const curve_hull *from)
{
    vec_reserve(to, from->count);
    to->count = from->count;
    if (from->count)
        memcpy(to->at, from->at, from->count * sizeof(*from->at));
}
