// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/figures/map.h"

#include <math.h>
#include <string.h>

#include "control/report/ranking.h"

#define MARGIN_X 64 /* room for the names of the outermost nodes */
#define MARGIN_Y 26
#define LONGEST_HOP 170

static uint32_t include_node(struct map *map, uint32_t node)
{
    if (map->node_position[node] == NO_INDEX && map->nodes.count < LAYOUT_MAX_NODES) {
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
        map->nodes.count + new_nodes > LAYOUT_MAX_NODES)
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
    map->size = layout_graph(map->nodes.count, edges, map->cables.count, map->points);
}

void map_make(struct map *map, const struct result *result)
{
    ranking links = {0};

    *map =
        (struct map){result, .node_position = xcalloc(result->nodes.count + 1, sizeof(uint32_t))};
    memset(map->node_position, 0xff, result->nodes.count * sizeof(uint32_t));
    if (result->nodes.count <= LAYOUT_MAX_NODES)
        for (uint32_t node = 0; node < result->nodes.count; node++)
            include_node(map, node);
    vec_each (link, &result->links)
        if (link->from != link->to)
            ranking_add(&links, link, link->down + result_link_share(link));
    ranking_sort(&links);
    vec_each (link, &links)
        include_link(map, link->item);
    vec_free(&links);
    map->partial |=
        map->nodes.count < result->node_count || result->links.count < result->link_count;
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

struct view map_view(const struct map *map, struct box frame)
{
    double fit_x = fmin((frame.width - 2 * MARGIN_X) / fmax(map->size.x, 1e-3), LONGEST_HOP);
    double fit_y = (frame.height - 2 * MARGIN_Y) / fmax(map->size.y, 1e-3);
    /* A round drawing is stretched a little, to use the page's width. */
    double scale_y = fmin(fit_x, fit_y), scale_x = fmin(fit_x, 1.6 * scale_y);
    double left = frame.x + (frame.width - scale_x * map->size.x) / 2;
    struct view view = {map, xcalloc(map->nodes.count + 1, sizeof(*view.at)), frame};

    view.frame.height = round(scale_y * map->size.y + 2 * MARGIN_Y);
    view.radius = fmin(fmax(50 / sqrt(map->nodes.count + 1), 1.5), 7);
    for (size_t i = 0; i < map->nodes.count; i++)
        view.at[i] = (struct point){left + scale_x * map->points[i].x,
                                    frame.y + MARGIN_Y + scale_y * map->points[i].y};
    return view;
}

void view_free(struct view *view)
{
    free(view->at);
    vec_free(&view->labels);
}
