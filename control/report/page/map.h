// SPDX-License-Identifier: BSD-2-Clause
/* The part of a network that is drawn, and where. */
#pragma once

#include "control/report/input/result.h"
#include "control/report/page/graph_layout.h"
#include "control/report/page/svg.h"

/* More would be a solid blot. The busiest are kept. */
#define MAP_MAX_CABLES 4000

struct map_node {
    uint32_t node;     /* in the result */
    double importance; /* decides which names are shown where not all fit */
};

/* All the links between two nodes. */
struct map_cable {
    uint32_t ends[2]; /* in the map */
    double share[2];  /* of the busiest link that leaves each end */
    bool down;
};

struct map {
    const struct result *result;
    VEC(struct map_node) nodes;
    VEC(struct map_cable) cables;
    uint32_t *node_position;  /* in the map, of each node of the result; NO_INDEX if left out */
    struct index cable_index; /* by the ends, in either order */
    bool partial;             /* some nodes or cables are left out */
    struct point *points, size;
};

void map_make(struct map *map, const struct result *result);
void map_free(struct map *map);

/* The cable between two nodes of the result, or NO_INDEX. */
uint32_t map_cable_between(const struct map *map, uint32_t a, uint32_t b);

/* The room that it should have. A small network's maps share a row. */
struct box map_frame(const struct map *map);
/* Sentences for a caption, on how hosts are drawn and on what is left out. */
struct phrase map_notes(const struct map *map);

/* A map fitted into a figure. */
struct map_view {
    const struct map *map;
    struct point *at;       /* for each node of the map */
    const char **fills;     /* for each node of the map, a colour or NULL */
    struct box frame;       /* holds the names too */
    double radius;          /* of a node */
    VEC(struct box) labels; /* those drawn so far */
};

/* The frame is as high as the drawing needs, up to `frame.height`. */
struct map_view map_view(const struct map *map, struct box frame);
void map_view_free(struct map_view *view);

/* The ends of a cable, moved to one side, in the order of its `ends`. */
void map_view_cable(const struct map_view *view, uint32_t cable, double aside,
                    struct point ends[2]);
/* Writes that line as commands of a path. */
void map_view_put_cable(const struct map_view *view, uint32_t cable, double aside, FILE *out);

/*
 * Draws the nodes, and names as many as fit. If `chosen` is not NULL, the nodes that it marks stand
 * out and are named first.
 */
void map_view_draw_nodes(struct map_view *view, const bool *chosen, FILE *out);
/* Writes the text around a point, unless it would cover a label or a node. */
void map_view_draw_label(struct map_view *view, struct point at, const char *text, FILE *out);
