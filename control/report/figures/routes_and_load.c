// SPDX-License-Identifier: BSD-2-Clause
/* The network, with routes or with load. */
#include <math.h>

#include "control/report/figures/figures.h"

#define STRAND 3.2 /* from one route to the next, side by side on a cable */
#define MAX_LOADS_IN_NUMBERS 40
#define MAX_NODES_FOR_EACH_FLOW 120
#define MAX_NODES_FOR_EACH_TREE 400
#define REPLICA_DASHES "7 3"

const char *const figure_colours[FLOWS_ON_A_MAP] = {
    COLOUR_BLUE, COLOUR_ORANGE, COLOUR_GREEN, COLOUR_PINK, COLOUR_SKY, COLOUR_INK, COLOUR_RED};

/* Darker and wider with the load, so that the order survives a print in grey. */
static const struct load_class {
    double up_to;
    struct pen pen;
    const char *label;
} load_classes[] = {
    {0, {COLOUR_IDLE, 1}, "unused"},        {0.1, {"#8fc7e8", 2.2}, "up to 10%"},
    {0.25, {"#4f9fd3", 3}, "10–25%"},       {0.5, {"#2272b5", 3.8}, "25–50%"},
    {0.75, {"#1c4591", 4.8}, "50–75%"},     {0.9, {"#2a1a63", 5.8}, "75–90%"},
    {INFINITY, {"#7a1a05", 7}, "over 90%"},
};

static struct point between(struct point a, struct point b, double share)
{
    return (struct point){a.x + (b.x - a.x) * share, a.y + (b.y - a.y) * share};
}

static void put_segment(FILE *out, struct point a, struct point b)
{
    markup(out, "M%.1f %.1fL%.1f %.1f", a.x, a.y, b.x, b.y);
}

static void draw_failures(struct map_view *view, FILE *out)
{
    vec_each (cable, &view->map->cables) {
        struct point at = between(view->at[cable->ends[0]], view->at[cable->ends[1]], 0.5);

        if (!cable->down)
            continue;
        vec_push(&view->labels, (struct box){at.x - 6, at.y - 6, 12, 12});
        for (int layer = 0; layer < 2; layer++) {
            svg_path_begin(out, layer ? (struct pen){COLOUR_RED, 2.5} : (struct pen){"#fff", 6});
            markup(out, "M%.1f %.1fl12 12m0-12l-12 12", at.x - 6, at.y - 6);
            svg_path_end(out);
        }
    }
}

static struct phrase failure_notes(const struct page *page)
{
    bool down = false;

    vec_each (cable, &page->map.cables)
        down |= cable->down;
    return phrase("%s%s",
                  !down                    ? ""
                  : page->result->measured ? " A cross marks a link that was cut."
                                           : " A cross marks a link that is down.",
                  map_notes(&page->map).text);
}

/* How many routes share each cable, and how many of those are drawn so far. */
struct drawn_bundle {
    unsigned total, drawn;
};

struct arrow {
    struct point tail, tip;
};

static void draw_arrowhead(FILE *out, struct point tail, struct point tip, double gap,
                           const char *colour)
{
    double length = fmax(hypot(tip.x - tail.x, tip.y - tail.y), 1);
    struct point at = between(tip, tail, gap / length);

    markup(out,
           "<path d=\"M0 0L-11 5V-5z\" fill=\"%s\" stroke=\"#fff\" stroke-width=\".6\" "
           "transform=\"translate(%.1f %.1f) rotate(%.1f)\"/>",
           colour, at.x, at.y, atan2(tip.y - tail.y, tip.x - tail.x) * 180 / M_PI);
}

/* A link that routes share is drawn once. */
static void draw_route(const struct map_view *view, const struct result_route *route,
                       struct pen pen, struct drawn_bundle *bundles, FILE *out)
{
    const struct map *map = view->map;
    VEC(struct arrow) arrows = {0};

    svg_path_begin(out, pen);
    vec_each (hop, &route->hops) {
        uint32_t cable = map_cable_between(map, hop->from, hop->to);
        struct point ends[2];

        if (cable == NO_INDEX || hop->same_copy)
            continue;

        struct drawn_bundle *bundle = &bundles[cable];
        bool backwards = map->cables.at[cable].ends[0] != map->node_position[hop->from];

        map_view_cable(view, cable, STRAND * (bundle->drawn++ - (bundle->total - 1) / 2.0), ends);
        put_segment(out, ends[backwards], ends[!backwards]);
        if (hop->to_listener)
            vec_push(&arrows, (struct arrow){ends[backwards], ends[!backwards]});
    }
    svg_path_end(out);
    vec_each (arrow, &arrows)
        draw_arrowhead(out, arrow->tail, arrow->tip, view->radius, pen.colour);
    vec_free(&arrows);
}

static void bundle_routes(const struct map *map, const struct result_flow *flow,
                          struct drawn_bundle *bundles, bool *on_route)
{
    vec_each (route, &flow->routes) {
        vec_each (hop, &route->hops) {
            uint32_t cable = map_cable_between(map, hop->from, hop->to);

            if (cable == NO_INDEX)
                continue;
            bundles[cable].total += !hop->same_copy;
            on_route[map->node_position[hop->from]] = on_route[map->node_position[hop->to]] = true;
        }
    }
}

static void draw_flows(struct map_view *view, const struct ranking_entry *flows, size_t count,
                       FILE *out)
{
    const struct map *map = view->map;
    AUTO_FREE struct drawn_bundle *bundles = xcalloc(map->cables.count + 1, sizeof(*bundles));
    AUTO_FREE bool *on_route = xcalloc(map->nodes.count + 1, sizeof(*on_route));

    for (size_t i = 0; i < count; i++)
        bundle_routes(map, flows[i].item, bundles, on_route);
    svg_path_begin(out, (struct pen){COLOUR_IDLE, fmin(view->radius / 4, 1.2)});
    for (size_t i = 0; i < map->cables.count; i++)
        if (!bundles[i].total)
            map_view_put_cable(view, i, 0, out);
    svg_path_end(out);
    for (size_t i = 0; i < count; i++) {
        const struct result_flow *flow = flows[i].item;

        vec_each (route, &flow->routes)
            draw_route(view, route,
                       (struct pen){figure_colours[i], 2.4, route->replica ? REPLICA_DASHES : NULL},
                       bundles, out);
    }
    draw_failures(view, out);
    map_view_draw_nodes(view, on_route, out);
}

static void list_flows(struct legend *legend, const struct ranking_entry *flows, size_t count)
{
    for (size_t i = 0; i < count; i++)
        legend_line(legend, (struct pen){figure_colours[i], 2.4},
                    phrase_short(((const struct result_flow *)flows[i].item)->id, 28).text);
}

void figure_routes(struct page *page)
{
    const ranking *flows = page->flows.count <= FLOWS_ON_A_MAP ? &page->flows : &page->detailed;
    size_t count = flows->count < FLOWS_ON_A_MAP ? flows->count : FLOWS_ON_A_MAP;

    if (!count || !page->map.cables.count)
        return;

    CLEANUP(map_view_free) struct map_view view = map_view(&page->map, map_frame(&page->map));
    struct legend legend = {NULL, 0, view.frame.height + 10, 8, view.frame.width};
    struct legend measured = legend;
    struct phrase title =
        count == page->flows.count
            ? phrase("Routes")
            : phrase("Routes of %zu of the %s flows", count, phrase_count(page->flows.count).text);

    list_flows(&measured, flows->at, count);
    page_figure_begin(page, "routes", NULL, view.frame.width, measured.y + 12, title.text);
    draw_flows(&view, flows->at, count, page->out);
    legend.out = page->out;
    list_flows(&legend, flows->at, count);
    page_figure_end(page, title.text,
                    "An arrow marks each listener, and a flow’s further replicas are dashed.%s",
                    failure_notes(page).text);
}

static void fill_ends(struct map_view *view, const struct result_flow *flow)
{
    const uint32_t *position = view->map->node_position;

    vec_each (route, &flow->routes) {
        if (position[route->listener] != NO_INDEX)
            view->fills[position[route->listener]] = COLOUR_ORANGE;
        if (route->hops.count && position[route->hops.at[0].from] != NO_INDEX)
            view->fills[position[route->hops.at[0].from]] = COLOUR_INK;
    }
}

/* A failure may have left some listeners with no route. */
static size_t count_reached(const struct result_flow *flow)
{
    size_t reached = 0;

    vec_each (route, &flow->routes)
        reached += route == flow->routes.at || route->listener != route[-1].listener;
    return reached;
}

static size_t count_copies(const struct result_flow *flow)
{
    size_t copies = 0;

    vec_each (route, &flow->routes) {
        vec_each (hop, &route->hops)
            copies += !hop->same_copy;
    }
    return copies;
}

void figure_tree(struct page *page, const struct result_flow *flow)
{
    if (!result_flow_is_tree(flow) || page->map.nodes.count > MAX_NODES_FOR_EACH_TREE)
        return;

    CLEANUP(map_view_free) struct map_view view = map_view(&page->map, map_frame(&page->map));
    struct legend legend = {page->out, 0, view.frame.height + 10, 8, view.frame.width};
    struct phrase title = phrase("Tree of %s", phrase_short(flow->id, 40).text);

    fill_ends(&view, flow);
    page_figure_begin(page, "tree", flow, view.frame.width, legend.y + 12, title.text);
    draw_flows(&view, &(struct ranking_entry){flow}, 1, page->out);
    legend_dot(&legend, COLOUR_INK, "source");
    legend_dot(&legend, COLOUR_ORANGE, "listener");
    if (flow->replicas > 1)
        legend_line(&legend, (struct pen){figure_colours[0], 2.4, REPLICA_DASHES},
                    "further replicas");
    page_figure_end(page, title.text, "A packet reaches %s by crossing %s.%s",
                    phrase_plural(count_reached(flow), "listener").text,
                    phrase_plural(count_copies(flow), "link").text, failure_notes(page).text);
}

void figure_flow_routes(struct page *page, const struct result_flow *flow)
{
    if (result_flow_is_tree(flow) || page->flows.count <= FLOWS_ON_A_MAP ||
        page->map.nodes.count > MAX_NODES_FOR_EACH_FLOW || !flow->routes.at[0].hops.count)
        return;

    CLEANUP(map_view_free)
    struct map_view view = map_view(&page->map, (struct box){0, 0, HALF_WIDTH, 250});
    struct phrase title = phrase("Routes of %s", phrase_short(flow->id, 40).text);

    view.radius *= 0.7;
    page_figure_begin(page, "routes", flow, HALF_WIDTH, view.frame.height, title.text);
    draw_flows(&view, &(struct ranking_entry){flow}, 1, page->out);
    page_figure_end(page, title.text, "%s",
                    flow->routes.count > 1 ? "Further replicas are dashed." : "");
}

static void draw_load_class(const struct map_view *view, const struct load_class *class, FILE *out)
{
    double above = class == load_classes ? -1 : class[-1].up_to;
    struct pen pen = class->pen;

    pen.width *= fmin(fmax(view->radius / 4, 0.4), 1);
    svg_path_begin(out, pen);
    vec_each (cable, &view->map->cables) {
        struct point a = view->at[cable->ends[0]], b = view->at[cable->ends[1]];
        bool first = cable->share[0] > above && cable->share[0] <= class->up_to;
        bool second = cable->share[1] > above && cable->share[1] <= class->up_to;

        if (first || second)
            put_segment(out, first ? a : between(a, b, 0.5), second ? b : between(a, b, 0.5));
    }
    svg_path_end(out);
}

static void draw_load_numbers(struct map_view *view, FILE *out)
{
    size_t loaded = 0;

    vec_each (cable, &view->map->cables)
        loaded += (cable->share[0] > 0) + (cable->share[1] > 0);
    if (loaded > MAX_LOADS_IN_NUMBERS)
        return;
    vec_each (cable, &view->map->cables) {
        for (int end = 0; end < 2; end++) {
            struct point a = view->at[cable->ends[end]], b = view->at[cable->ends[!end]];
            struct point at = between(a, b, cable->share[!end] > 0 || cable->down ? 0.3 : 0.5);

            if (cable->share[end] > 0)
                map_view_draw_label(view, at, phrase_percent(cable->share[end]).text, out);
        }
    }
}

static void list_load_classes(struct legend *legend, double busiest)
{
    for (size_t i = 0;
         i == 0 || (i < ARRAY_SIZE(load_classes) && load_classes[i - 1].up_to < busiest); i++)
        legend_line(legend, load_classes[i].pen, load_classes[i].label);
}

void figure_load(struct page *page)
{
    if (!page->map.nodes.count)
        return;

    CLEANUP(map_view_free) struct map_view view = map_view(&page->map, map_frame(&page->map));
    struct legend legend = {NULL, 0, view.frame.height + 10, 8, view.frame.width};
    struct legend measured = legend;
    double busiest = result_busiest_share(page->result);
    bool known = !isnan(busiest);

    list_load_classes(&measured, busiest);
    page_figure_begin(page, "load", NULL, view.frame.width, measured.y + 12, "Link load");
    for (size_t i = 0; i < ARRAY_SIZE(load_classes); i++)
        draw_load_class(&view, &load_classes[i], page->out);
    draw_failures(&view, page->out);
    map_view_draw_nodes(&view, NULL, page->out);
    draw_load_numbers(&view, page->out);
    legend.out = page->out;
    if (known)
        list_load_classes(&legend, busiest);
    page_figure_end(page, known ? "Link load" : "The network", "%s%s",
                    known ? "The share of each link’s rate that is reserved, headers "
                            "included. The half of a line next to a node is the direction "
                            "that leaves it."
                          : "The JSON gives no link rates.",
                    failure_notes(page).text);
}
