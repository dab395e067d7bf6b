// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/run_json.h"

#include "control/lab/network/emulation_stats.h"

static void copy_key(json_t *to, const json_t *from, const char *key)
{
    if (json_object_get(from, key))
        json_object_set(to, key, json_object_get(from, key));
}

static bool same_key(const json_t *a, const json_t *b, const char *key)
{
    const json_t *first = json_object_get(a, key), *second = json_object_get(b, key);

    return first == second || json_equal(first, second);
}

/* A tree's routes change their positions when a listener is cut off. */
static const json_t *find_again(const json_t *route, size_t position, const json_t *routes)
{
    const json_t *now = json_array_get(routes, position);

    if (!json_object_get(route, "replica"))
        return same_key(route, now, "path") ? now : NULL;
    json_array_foreach (routes, position, now)
        if (same_key(route, now, "path") && same_key(route, now, "replica"))
            return now;
    return NULL;
}

/* The controller may have moved a flow after a cut. Then its routes' counts are of other routes. */
static void update_flow(json_t *flow, const json_t *later)
{
    json_t *route;
    size_t i;

    copy_key(flow, later, "state");
    copy_key(flow, later, "detail");
    copy_key(flow, later, "counters");
    copy_key(flow, later, "observed");
    copy_key(flow, later, "listeners");
    json_array_foreach (json_object_get(flow, "routes"), i, route) {
        const json_t *now = find_again(route, i, json_object_get(later, "routes"));

        if (now) {
            copy_key(route, now, "up");
            copy_key(route, now, "packets");
        } else {
            json_object_del(route, "packets");
            json_object_set(flow, "final_routes", json_object_get(later, "routes"));
        }
    }
}

static uint32_t end_of_entry(const struct lab *lab, const struct problem *problem,
                             const json_t *entry)
{
    struct link link = {
        .from = problem_find_node(problem, json_string_value(json_object_get(entry, "from"))),
        .to = problem_find_node(problem, json_string_value(json_object_get(entry, "to"))),
        .parallel = json_integer_value(json_object_get(entry, "parallel")),
    };

    return topology_end_of(&lab->topology, &link);
}

static void update_links(json_t *root, const json_t *later, const struct lab *lab,
                         const struct problem *problem)
{
    AUTO_FREE json_t **final = xcalloc(lab->topology.ends.count, sizeof(*final));
    json_t *link;
    size_t i;

    json_array_foreach (json_object_get(later, "links"), i, link)
        final[end_of_entry(lab, problem, link)] = link;
    json_array_foreach (json_object_get(root, "links"), i, link) {
        uint32_t end = end_of_entry(lab, problem, link);

        copy_key(final[end], link, "load_bps");
        copy_key(final[end], link, "queue_bound_ns");
        json_object_update(link, final[end]);
        json_object_set_new(link, "measured_delay_ns",
                            json_integer(lab->topology.ends.at[end].measured_delay));
        emulation_stats_add_json(lab, end, link);
    }
}

void run_json_update(json_t *root, const json_t *later, const struct lab *lab,
                     const struct problem *problem)
{
    json_t *flow;
    size_t i;

    copy_key(root, later, "nodes");
    update_links(root, later, lab, problem);
    json_array_foreach (json_object_get(root, "flows"), i, flow)
        update_flow(flow, json_array_get(json_object_get(later, "flows"), i));
}
