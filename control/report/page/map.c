// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/page/map.h"

#include <math.h>
#include <string.h>

#include "control/report/page/ranking.h"

#define MARGIN_X 64 /* room for the names of the outermost nodes */
#define MARGIN_Y 26
#define LONGEST_HOP 170

static uint32_t include_node(struct map *map, uint32_t node)
{
    if (map->node_position[node] == NO_INDEX && map->nodes.count < GRAPH_LAYOUT_MAX_NODES) {
        map->node_position[node] = map->nodes.count;
        vec_push(&map->nodes, (struct map_node){node});
    }
    return map->node_position[node];
}

uint32_t map_cable_between(const struct map *map, uint32_t a, uint32_t b)
{
    return index_get(&map->cable_index, a < b ? index_pair(a, b) : index_pair(b, a));
}

static uint32_t include_cable(struct map *map, uint32_t a, uint32_t b)
{
    size_t new_nodes = (map->node_position[a] == NO_INDEX) + (map->node_position[b] == NO_INDEX);
    uint32_t position = map_cable_between(map, a, b);
    struct map_cable cable = {0};

    if (position != NO_INDEX || map->cables.count == MAP_MAX_CABLES ||
        map->nodes.count + new_nodes > GRAPH_LAYOUT_MAX_NODES)
        return position;
    cable.ends[0] = include_node(map, a);
    cable.ends[1] = include_node(map, b);
    index_put(&map->cable_index, a < b ? index_pair(a, b) : index_pair(b, a), map->cables.count);
    vec_push(&map->cables, cable);
    return map->cables.count - 1;
}

static void include_link(struct map *map, const struct result_link *link)
{
    uint32_t position = include_cable(map, link->from, link->to);

    if (position == NO_INDEX) {
        map->partial = true;
        return;
    }

    struct map_cable *cable = &map->cables.at[position];
    double *share = &cable->share[cable->ends[0] != map->node_position[link->from]];

    *share = fmax(*share, result_link_share(link));
    cable->down |= link->down;
    map->nodes.at[cable->ends[0]].importance += 0.01 + *share;
    map->nodes.at[cable->ends[1]].importance += 0.01 + *share;
}

static void lay_out(struct map *map)
{
    AUTO_FREE struct edge *edges = xcalloc(map->cables.count + 1, sizeof(*edges));

    for (size_t i = 0; i < map->cables.count; i++)
        edges[i] = (struct edge){map->cables.at[i].ends[0], map->cables.at[i].ends[1]};
    map->points = xcalloc(map->nodes.count + 1, sizeof(*map->points));
    map->size = graph_layout(map->nodes.count, edges, map->cables.count, map->points);
}

void map_make(struct map *map, const struct result *result)
{
    ranking links = {0};

    *map =
        (struct map){result, .node_position = xcalloc(result->nodes.count + 1, sizeof(uint32_t))};
    memset(map->node_position, 0xff, result->nodes.count * sizeof(uint32_t));
    if (result->nodes.count <= GRAPH_LAYOUT_MAX_NODES)
        for (uint32_t node = 0; node < result->nodes.count; node++)
            include_node(map, node);
    vec_each (link, &result->links)
        if (link->from != link->to)
            ranking_add(&links, link, link->down + result_link_share(link));
    ranking_sort(&links);
    vec_each (link, &links)
        include_link(map, link->item);
    vec_free(&links);
    map->partial |= map->nodes.count < result->node_count + result->host_count ||
                    result->links.count < result->link_count + 2 * result->host_count;
    lay_out(map);
}

void map_free(struct map *map)
{
    vec_free(&map->nodes);
    vec_free(&map->cables);
    index_free(&map->cable_index);
    free(map->node_position);
    free(map->points);
}

struct box map_frame(const struct map *map)
{
    if (map->nodes.count <= 12)
        return (struct box){0, 0, HALF_WIDTH, 300};
    return (struct box){0, 0, FULL_WIDTH, map->nodes.count <= 30 ? 420 : 640};
}

struct phrase map_notes(const struct map *map)
{
    return phrase("%s%s", map->result->host_count ? " Squares are hosts." : "",
                  map->partial ? phrase(" Only the busiest part is drawn: %s and %s.",
                                        phrase_plural(map->nodes.count, "node").text,
                                        phrase_plural(map->cables.count, "cable").text)
                                     .text
                               : "");
}

struct map_view map_view(const struct map *map, struct box frame)
{
    double fit_x = fmin((frame.width - 2 * MARGIN_X) / fmax(map->size.x, 1e-3), LONGEST_HOP);
    double fit_y = (frame.height - 2 * MARGIN_Y) / fmax(map->size.y, 1e-3);
    /* A round drawing is stretched a little, to use the page's width. */
    double scale_y = fmin(fit_x, fit_y), scale_x = fmin(fit_x, 1.6 * scale_y);
    double left = frame.x + (frame.width - scale_x * map->size.x) / 2;
    struct map_view view = {map, xcalloc(map->nodes.count + 1, sizeof(*view.at)),
                            xcalloc(map->nodes.count + 1, sizeof(*view.fills)), frame};

    view.frame.height = round(scale_y * map->size.y + 2 * MARGIN_Y);
    view.radius = fmin(fmax(50 / sqrt(map->nodes.count + 1), 1.5), 7);
    for (size_t i = 0; i < map->nodes.count; i++)
        view.at[i] = (struct point){left + scale_x * map->points[i].x,
                                    frame.y + MARGIN_Y + scale_y * map->points[i].y};
    return view;
}

void map_view_free(struct map_view *view)
{
    free(view->at);
    free(view->fills);
    vec_free(&view->labels);
}

void map_view_cable(const struct map_view *view, uint32_t cable, double aside, struct point ends[2])
{
    const uint32_t *nodes = view->map->cables.at[cable].ends;
    struct point a = view->at[nodes[0]], b = view->at[nodes[1]];
    double scale = aside / fmax(hypot(b.x - a.x, b.y - a.y), 1);
    struct point shift = {(a.y - b.y) * scale, (b.x - a.x) * scale};

    ends[0] = (struct point){a.x + shift.x, a.y + shift.y};
    ends[1] = (struct point){b.x + shift.x, b.y + shift.y};
}

void map_view_put_cable(const struct map_view *view, uint32_t cable, double aside, FILE *out)
{
    struct point ends[2];

    map_view_cable(view, cable, aside, ends);
    markup(out, "M%.1f %.1fL%.1f %.1f", ends[0].x, ends[0].y, ends[1].x, ends[1].y);
}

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

static struct box beside(const struct map_view *view, uint32_t node, int side, double width)
{
    static const struct point sides[SIDES] = {{0, -1}, {0, 1},   {1, 0}, {-1, 0},
                                              {1, -1}, {-1, -1}, {1, 1}, {-1, 1}};
    struct point way = sides[side], at = view->at[node];
    double gap = (view->radius + 4) / hypot(way.x, way.y);

    return (struct box){at.x + way.x * gap + (way.x - 1) * width / 2,
                        at.y + way.y * gap + (way.y - 1) * FONT_SIZE / 2, width, FONT_SIZE};
}

/* How much a name in that box would hide; INFINITY if it cannot go there. */
static double clutter(const struct map_view *view, struct box box)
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

void map_view_draw_label(struct map_view *view, struct point at, const char *text, FILE *out)
{
    double width = svg_text_width(text);
    struct box box = {at.x - width / 2, at.y - FONT_SIZE / 2.0, width, FONT_SIZE};

    if (isinf(clutter(view, box)))
        return;
    vec_push(&view->labels, box);
    svg_text_over(out, at.x, at.y, text);
}

static void draw_name(struct map_view *view, uint32_t node, FILE *out)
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
        map_view_draw_label(view, (struct point){best.x + best.width / 2, best.y + best.height / 2},
                            name.text, out);
}

static void draw_names(struct map_view *view, const bool *chosen, FILE *out)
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

void map_view_draw_nodes(struct map_view *view, const bool *chosen, FILE *out)
{
    const struct map *map = view->map;

    markup(out, "<g class=\"nodes\" fill=\"#fff\" stroke=\"%s\" stroke-width=\"%.1f\">",
           chosen ? COLOUR_IDLE : COLOUR_INK, fmin(view->radius / 3, 1.4));
    for (size_t i = 0; i < map->nodes.count; i++) {
        const struct result_node *node = &map->result->nodes.at[map->nodes.at[i].node];
        bool bold = chosen && chosen[i];
        double radius = bold ? fmax(view->radius, 3.5) : view->radius * (chosen ? 0.7 : 1);
        double side = 1.7 * radius;
        struct point at = view->at[i];

        if (node->host)
            markup(out, "<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.1f\"",
                   at.x - side / 2, at.y - side / 2, side, side);
        else
            markup(out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"%.1f\"", at.x, at.y, radius);
        if (bold)
            markup(out, " stroke=\"%s\" stroke-width=\"1.4\"", COLOUR_INK);
        if (node->unreachable || view->fills[i])
            markup(out, " fill=\"%s\"", node->unreachable ? COLOUR_RED : view->fills[i]);
        markup(out, "><title>%s</title></%s>", phrase_short(node->name, 60).text,
               node->host ? "rect" : "circle");
    }
    markup(out, "</g>");
    draw_names(view, chosen, out);
}
