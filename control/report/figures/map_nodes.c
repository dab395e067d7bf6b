// SPDX-License-Identifier: BSD-2-Clause
/* Draws a map's nodes, and puts each name where it hides the least. */
#include <math.h>

#include "control/report/figures/map.h"
#include "control/report/ranking.h"

#define NAME_COLUMNS 20
#define SIDES 8
/* Nodes that were not chosen are named only on a map that has room to spare. */
#define AREA_FOR_A_NAME 7000
#define ALWAYS_NAMED 16
/* On a map with more nodes than this, only a few are named, and a name may cover other nodes. */
#define CROWD 150
#define NAMES_IN_A_CROWD 16

static bool overlap(struct box a, struct box b)
{
    return a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height &&
           b.y < a.y + a.height;
}

static bool inside(struct box inner, struct box outer)
{
    return inner.x >= outer.x && inner.x + inner.width <= outer.x + outer.width &&
           inner.y >= outer.y && inner.y + inner.height <= outer.y + outer.height;
}

static bool passes_through(struct point a, struct point b, struct box box)
{
    struct box span = {fmin(a.x, b.x), fmin(a.y, b.y), fabs(a.x - b.x), fabs(a.y - b.y)};
    double dx = box.x + box.width / 2 - a.x, dy = box.y + box.height / 2 - a.y;

    return overlap(span, box) && 2 * fabs(dx * (b.y - a.y) - dy * (b.x - a.x)) <=
                                     box.width * span.height + box.height * span.width;
}

static struct box beside(const struct view *view, uint32_t node, int side, double width)
{
    static const struct point sides[SIDES] = {{0, -1}, {0, 1},   {1, 0}, {-1, 0},
                                              {1, -1}, {-1, -1}, {1, 1}, {-1, 1}};
    struct point way = sides[side], at = view->at[node];
    double gap = (view->radius + 4) / hypot(way.x, way.y);

    return (struct box){at.x + way.x * gap + (way.x - 1) * width / 2,
                        at.y + way.y * gap + (way.y - 1) * FONT_SIZE / 2, width, FONT_SIZE};
}

/* How much a name in that box would hide; INFINITY if it cannot go there. */
static double clutter(const struct view *view, struct box box)
{
    const struct map *map = view->map;
    double total = 0, radius = view->radius, gap = map->nodes.count > CROWD ? 12 : 0;
    struct box spaced = {box.x - 3 - gap, box.y - 2 - gap, box.width + 6 + 2 * gap,
                         box.height + 4 + 2 * gap};

    if (!inside(box, view->frame))
        return INFINITY;
    vec_each (label, &view->labels)
        if (overlap(spaced, *label))
            return INFINITY;
    for (const struct point *at = view->at; at < view->at + map->nodes.count; at++)
        if (overlap(box, (struct box){at->x - radius, at->y - radius, 2 * radius, 2 * radius}))
            total += map->nodes.count > CROWD ? 2 : INFINITY;
    vec_each (cable, &map->cables)
        total += passes_through(view->at[cable->ends[0]], view->at[cable->ends[1]], box);
    return total;
}

void view_draw_label(struct view *view, struct point at, const char *text, FILE *out)
{
    double width = svg_text_width(text);
    struct box box = {at.x - width / 2, at.y - FONT_SIZE / 2.0, width, FONT_SIZE};

    if (isinf(clutter(view, box)))
        return;
    vec_push(&view->labels, box);
    svg_text_over(out, at.x, at.y, text);
}

static void draw_name(struct view *view, uint32_t node, FILE *out)
{
    const struct map *map = view->map;
    struct phrase name =
        phrase_short(map->result->nodes.at[map->nodes.at[node].node].name, NAME_COLUMNS);
    double least = INFINITY;
    struct box best = {0};

    for (int side = 0; side < SIDES; side++) {
        struct box box = beside(view, node, side, svg_text_width(name.text));
        double hidden = clutter(view, box);

        if (hidden < least) {
            least = hidden;
            best = box;
        }
    }
    if (isfinite(least))
        view_draw_label(view, (struct point){best.x + best.width / 2, best.y + best.height / 2},
                        name.text, out);
}

static void draw_names(struct view *view, const bool *chosen, FILE *out)
{
    const struct map *map = view->map;
    size_t limit = map->nodes.count > CROWD ? NAMES_IN_A_CROWD : CROWD;
    double room = fmax(view->frame.width * view->frame.height / AREA_FOR_A_NAME, ALWAYS_NAMED);
    bool only_chosen = chosen && map->nodes.count > room;
    ranking order = {0};

    for (size_t i = 0; i < map->nodes.count; i++)
        if (!only_chosen || chosen[i])
            ranking_add(&order, &map->nodes.at[i],
                        map->nodes.at[i].importance + (chosen && chosen[i] ? MAP_MAX_CABLES : 0));
    ranking_sort(&order);
    for (size_t i = 0; i < order.count && (only_chosen ? i < CROWD : i < limit); i++)
        draw_name(view, (const struct map_node *)order.at[i].item - map->nodes.at, out);
    vec_free(&order);
}

void view_draw_nodes(struct view *view, const bool *chosen, FILE *out)
{
    const struct map *map = view->map;

    markup(out, "<g class=\"nodes\" fill=\"#fff\" stroke=\"%s\" stroke-width=\"%.1f\">",
           chosen ? COLOUR_IDLE : COLOUR_INK, fmin(view->radius / 3, 1.4));
    for (size_t i = 0; i < map->nodes.count; i++) {
        const struct result_node *node = &map->result->nodes.at[map->nodes.at[i].node];
        bool bold = chosen && chosen[i];

        markup(out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"%.1f\"", view->at[i].x, view->at[i].y,
               bold ? fmax(view->radius, 3.5) : view->radius * (chosen ? 0.7 : 1));
        if (bold)
            markup(out, " stroke=\"%s\" stroke-width=\"1.4\"", COLOUR_INK);
        if (node->unreachable)
            markup(out, " fill=\"%s\"", COLOUR_RED);
        markup(out, "><title>%s</title></circle>", phrase_short(node->name, 60).text);
    }
    markup(out, "</g>");
    draw_names(view, chosen, out);
}
