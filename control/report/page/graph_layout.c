// SPDX-License-Identifier: BSD-2-Clause
/*
 * Each connected part is drawn by stress minimisation with stochastic gradient descent (Zheng,
 * Pawar and Goodman, 2018), from as many seeds as its size allows. The parts are then put in rows.
 */
#include "control/report/page/graph_layout.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "lib/index.h"
#include "lib/rng.h"
#include "lib/vec.h"

#define SWEEPS 30
#define ANGLES 360
#define MAX_SEEDS 40
#define PAIR_BUDGET 100000 /* further seeds are tried until they have cost this many pairs */
#define MAX_EDGES_TO_UNCROSS 600

typedef VEC(uint32_t) node_list;

struct node_pair {
    uint16_t a, b, hops;
};

/* A connected part, with its nodes numbered from 0. */
struct graph_part {
    node_list nodes; /* their positions in the whole graph */
    struct point size;
};

typedef VEC(struct node_pair) pair_list;

/* Lists the nodes that `start` reaches, nearest first. They must be NO_INDEX in `hops`. */
static void explore(const node_list *neighbours, uint32_t start, uint32_t *hops, node_list *found)
{
    found->count = 0;
    hops[start] = 0;
    vec_push(found, start);
    for (size_t next = 0; next < found->count; next++) {
        uint32_t node = found->at[next];

        vec_each (neighbour, &neighbours[node]) {
            if (hops[*neighbour] == NO_INDEX) {
                hops[*neighbour] = hops[node] + 1;
                vec_push(found, *neighbour);
            }
        }
    }
}

static pair_list list_pairs(const struct graph_part *part, const node_list *neighbours,
                            uint32_t *hops)
{
    pair_list pairs = {0};
    node_list found = {0};

    for (size_t a = 0; a < part->nodes.count; a++) {
        vec_each (node, &part->nodes)
            hops[*node] = NO_INDEX;
        explore(neighbours, part->nodes.at[a], hops, &found);
        for (size_t b = 0; b < a; b++)
            vec_push(&pairs, (struct node_pair){a, b, hops[part->nodes.at[b]]});
    }
    vec_free(&found);
    return pairs;
}

static void shuffle(pair_list *pairs, struct rng *rng)
{
    for (size_t i = pairs->count; i > 1; i--) {
        size_t other = rng_below(rng, i);
        struct node_pair moved = pairs->at[other];

        pairs->at[other] = pairs->at[i - 1];
        pairs->at[i - 1] = moved;
    }
}

static void descend(pair_list *pairs, struct point *at, size_t count, struct rng *rng)
{
    double diameter = 1;

    vec_each (pair, pairs)
        diameter = fmax(diameter, pair->hops);
    for (size_t i = 0; i < count; i++)
        at[i] = (struct point){rng_unit(rng), rng_unit(rng)};

    double step = diameter * diameter, decay = pow(0.03 / step, 1.0 / (SWEEPS - 1));

    for (int sweep = 0; sweep < SWEEPS; sweep++, step *= decay) {
        if (sweep == 0 || pairs->count < PAIR_BUDGET)
            shuffle(pairs, rng);
        vec_each (pair, pairs) {
            struct point *a = &at[pair->a], *b = &at[pair->b];
            double dx = a->x - b->x, dy = a->y - b->y, length = sqrt(dx * dx + dy * dy) + 1e-9;
            double weight = step / (pair->hops * pair->hops);
            double pull = (weight < 1 ? weight : 1) * (length - pair->hops) / (2 * length);

            *a = (struct point){a->x - pull * dx, a->y - pull * dy};
            *b = (struct point){b->x + pull * dx, b->y + pull * dy};
        }
    }
}

static double turn(struct point a, struct point b, struct point c)
{
    return (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x);
}

static size_t count_crossings(const pair_list *edges, const struct point *at)
{
    size_t crossings = 0;

    vec_each (one, edges) {
        for (const struct node_pair *other = edges->at; other < one; other++) {
            struct point a = at[one->a], b = at[one->b], c = at[other->a], d = at[other->b];

            crossings += turn(a, b, c) * turn(a, b, d) < 0 && turn(c, d, a) * turn(c, d, b) < 0;
        }
    }
    return crossings;
}

/* The stress, plus a price for each crossing. */
static double ugliness(const pair_list *pairs, const struct point *at)
{
    pair_list edges = {0};
    double total = 0;

    vec_each (pair, pairs) {
        double length = hypot(at[pair->a].x - at[pair->b].x, at[pair->a].y - at[pair->b].y);

        total += pow(length / pair->hops - 1, 2);
        if (pair->hops == 1)
            vec_push(&edges, *pair);
    }
    if (edges.count <= MAX_EDGES_TO_UNCROSS)
        total += 0.5 * count_crossings(&edges, at);
    vec_free(&edges);
    return total;
}

static struct point rotated(struct point point, double angle)
{
    return (struct point){point.x * cos(angle) + point.y * sin(angle),
                          point.y * cos(angle) - point.x * sin(angle)};
}

static double flattest_angle(const struct point *at, size_t count)
{
    double best = 0, least = INFINITY;

    for (int step = 0; step < ANGLES; step++) {
        double angle = M_PI * step / ANGLES, top = INFINITY, bottom = -INFINITY;

        for (size_t i = 0; i < count; i++) {
            top = fmin(top, rotated(at[i], angle).y);
            bottom = fmax(bottom, rotated(at[i], angle).y);
        }
        if (bottom - top < least) {
            least = bottom - top;
            best = angle;
        }
    }
    return best;
}

/* That of the principal axis, of points around (0, 0). A round drawing has none to speak of. */
static double long_side_angle(const struct point *at, size_t count)
{
    double spread = 0, skew = 0, total = 0;

    for (size_t i = 0; i < count; i++) {
        spread += at[i].x * at[i].x - at[i].y * at[i].y;
        skew += 2 * at[i].x * at[i].y;
        total += at[i].x * at[i].x + at[i].y * at[i].y;
    }
    return hypot(spread, skew) > 0.15 * total ? atan2(skew, spread) / 2 : flattest_angle(at, count);
}

/* Lays the drawing on its long side, with the first node to the left, and returns its size. */
static struct point level(struct point *at, size_t count)
{
    struct point mean = {0}, low = {INFINITY, INFINITY}, size = {0};

    for (size_t i = 0; i < count; i++)
        mean = (struct point){mean.x + at[i].x / count, mean.y + at[i].y / count};
    for (size_t i = 0; i < count; i++)
        at[i] = (struct point){at[i].x - mean.x, at[i].y - mean.y};

    double angle = long_side_angle(at, count);

    if (rotated(at[0], angle).x > 0)
        angle += M_PI;
    for (size_t i = 0; i < count; i++) {
        at[i] = rotated(at[i], angle);
        low = (struct point){fmin(low.x, at[i].x), fmin(low.y, at[i].y)};
    }
    for (size_t i = 0; i < count; i++) {
        at[i] = (struct point){at[i].x - low.x, at[i].y - low.y};
        size = (struct point){fmax(size.x, at[i].x), fmax(size.y, at[i].y)};
    }
    return size;
}

static void draw_part(struct graph_part *part, const node_list *neighbours, uint32_t *hops,
                      struct point *points)
{
    size_t count = part->nodes.count;
    pair_list pairs = list_pairs(part, neighbours, hops);
    AUTO_FREE struct point *at = xcalloc(count, sizeof(*at));
    struct rng rng = {1};
    double best = INFINITY;

    for (size_t seed = 0; seed < MAX_SEEDS && seed * pairs.count < PAIR_BUDGET; seed++) {
        descend(&pairs, at, count, &rng);

        double score = ugliness(&pairs, at);

        if (score >= best)
            continue;
        best = score;
        part->size = level(at, count);
        for (size_t i = 0; i < count; i++)
            points[part->nodes.at[i]] = at[i];
    }
    vec_free(&pairs);
}

static int larger_first(const void *left, const void *right)
{
    const struct graph_part *a = left, *b = right;

    if (a->nodes.count != b->nodes.count)
        return a->nodes.count > b->nodes.count ? -1 : 1;
    return a->nodes.at[0] < b->nodes.at[0] ? -1 : 1;
}

static struct point put_in_rows(struct graph_part *parts, size_t count, struct point *points)
{
    struct point corner = {0}, size = {0};
    double area = 0;

    qsort(parts, count, sizeof(*parts), larger_first);
    for (size_t i = 0; i < count; i++)
        area += (parts[i].size.x + 1) * (parts[i].size.y + 1);

    double width = fmax(parts[0].size.x, sqrt(2 * area));

    for (const struct graph_part *part = parts; part < parts + count; part++) {
        if (corner.x > 0 && corner.x + part->size.x > width)
            corner = (struct point){0, size.y + 1};
        vec_each (node, &part->nodes)
            points[*node] = (struct point){points[*node].x + corner.x, points[*node].y + corner.y};
        size.x = fmax(size.x, corner.x + part->size.x);
        size.y = fmax(size.y, corner.y + part->size.y);
        corner.x += part->size.x + 1;
    }
    return size;
}

struct point graph_layout(size_t node_count, const struct edge *edges, size_t edge_count,
                          struct point *points)
{
    if (node_count == 0)
        return (struct point){0};

    AUTO_FREE node_list *neighbours = xcalloc(node_count, sizeof(*neighbours));
    AUTO_FREE uint32_t *hops = xcalloc(node_count, sizeof(*hops));
    AUTO_FREE struct graph_part *parts = xcalloc(node_count, sizeof(*parts));
    size_t part_count = 0;

    for (const struct edge *edge = edges; edge < edges + edge_count; edge++) {
        vec_push(&neighbours[edge->a], edge->b);
        vec_push(&neighbours[edge->b], edge->a);
    }
    memset(hops, 0xff, node_count * sizeof(*hops));
    for (uint32_t node = 0; node < node_count; node++) {
        if (hops[node] == NO_INDEX) {
            explore(neighbours, node, hops, &parts[part_count].nodes);
            draw_part(&parts[part_count++], neighbours, hops, points);
        }
    }

    struct point size = put_in_rows(parts, part_count, points);

    for (size_t i = 0; i < node_count; i++) {
        vec_free(&neighbours[i]);
        vec_free(&parts[i].nodes);
    }
    return size;
}
