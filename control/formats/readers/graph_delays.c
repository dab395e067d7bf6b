// SPDX-License-Identifier: BSD-2-Clause
/* The delays of a graph's edges, from where its nodes are. */
#include <math.h>

#include "control/formats/readers/graph.h"

#define EARTH_RADIUS_KM 6371.0
/* NetworkX lays its drawings out within this distance of the origin. */
#define LAYOUT_EXTENT 1.5

/* Whether the nodes' coordinates are places on the Earth. */
static bool on_the_globe(const struct graph *graph)
{
    bool any = false, drawn = true;

    vec_each (node, &graph->nodes) {
        const struct node_attributes *at = &node->attributes;

        if (isnan(at->longitude) || isnan(at->latitude))
            continue;
        if (fabs(at->latitude) > 90 || fabs(at->longitude) > 360) {
            source_warn(graph->reader.source, node->line,
                        "%g, %g is not a longitude and latitude, so no delay is "
                        "taken from this file's coordinates",
                        at->longitude, at->latitude);
            return false;
        }
        any = true;
        drawn &= at->from_pos && fmax(fabs(at->longitude), fabs(at->latitude)) <= LAYOUT_EXTENT;
    }
    if (any && graph->nodes.at->attributes.from_pos)
        source_note(graph->reader.source, 0, "taking 'pos' as %s",
                    drawn ? "a drawing, with no distances" : "longitude and latitude");
    return any && !drawn;
}

/* Along the great circle. NAN if either place is not known. */
static double kilometres_between(const struct node_attributes *a, const struct node_attributes *b)
{
    double radian = M_PI / 180;
    double north = sin((b->latitude - a->latitude) * radian / 2),
           east = sin((b->longitude - a->longitude) * radian / 2);
    double haversine =
        north * north + cos(a->latitude * radian) * cos(b->latitude * radian) * east * east;

    return 2 * EARTH_RADIUS_KM * asin(sqrt(haversine > 1 ? 1 : haversine));
}

void graph_derive_delays(struct graph *graph)
{
    bool checked = false;

    vec_each (edge, &graph->edges) {
        if (edge->attributes.delay != NOT_GIVEN)
            continue;
        if (!TAKE(checked, true) && !on_the_globe(graph))
            return;

        double kilometres = kilometres_between(&graph->nodes.at[edge->nodes[0]].attributes,
                                               &graph->nodes.at[edge->nodes[1]].attributes);

        if (!isnan(kilometres))
            edge->attributes.delay = delay_of_distance(kilometres);
    }
}
