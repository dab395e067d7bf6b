// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/input/read_result.h"

#include <math.h>
#include <string.h>

#include "control/formats/plan_json.h"
#include "control/report/input/trees.h"
#include "control/report/text/phrase.h"

static const struct percentiles unknown = {NAN, NAN, NAN};

static struct percentiles read_percentiles(const struct field *object, const char *key)
{
    struct field field = field_at(object, key);

    return (struct percentiles){field_between(field_at(&field, "p50"), -FIELD_MAX, FIELD_MAX),
                                field_between(field_at(&field, "p99"), -FIELD_MAX, FIELD_MAX),
                                field_between(field_at(&field, "max"), -FIELD_MAX, FIELD_MAX)};
}

static double peak_of(const struct field *object, const char *key)
{
    struct field histogram = field_at(object, key);

    return field_number(&histogram, "max_ns");
}

/* A plan need not list its network, so a node or a link comes to be where it is first named. */
static uint32_t node_named(struct result *result, struct field field)
{
    const char *name = field_needed_text(field);
    uint32_t node = index_get_name(&result->node_index, name, strlen(name));

    if (node != NO_INDEX)
        return node;
    index_put_name(&result->node_index, name, result->nodes.count);
    vec_push(&result->nodes, (struct result_node){name, .processing = NAN, .lateness = unknown});
    return result->nodes.count - 1;
}

static uint32_t add_link(struct result *result, struct result_link link)
{
    uint64_t ends = index_pair(link.from, link.to);

    if (index_get(&result->link_index, ends) == NO_INDEX)
        index_put(&result->link_index, ends, result->links.count);
    if (link.parallel > 0)
        index_put(&result->parallel_index,
                  result_parallel_key(index_get(&result->link_index, ends), link.parallel),
                  result->links.count);
    vec_push(&result->links, link);
    return result->links.count - 1;
}

static void read_node(struct result *result, const struct field *field)
{
    uint32_t position = node_named(result, field_at(field, "name"));
    struct result_node *node = &result->nodes.at[position];
    struct field drops = field_at(field, "drops"), problems = field_at(field, "problems");
    const char *reason;
    json_t *value;

    node->processing = field_number(field, "processing_ns");
    node->host = field_flag(field_at(field, "host"), false);
    attributes_free(&node->attributes);
    node->attributes = attributes_read(field);
    node->kernel = field_text(field_at(field, "kernel"));
    node->hold = field_text(field_at(field, "hold"));
    node->unreachable = !field_flag(field_at(field, "reachable"), true);
    node->lateness = read_percentiles(field, "hold_lateness_ns");
    node->lateness.max = fmax(node->lateness.max, fmax(peak_of(field, "transit_lateness"),
                                                       peak_of(field, "delivery_lateness")));
    result->deployed |= node->unreachable || node->hold;
    if (drops.value && !json_is_object(drops.value))
        field_refuse(&drops, "an object");
    json_object_foreach ((json_t *)drops.value, reason, value) {
        double packets = field_number(&drops, reason);

        if (packets > 0)
            vec_push(&node->drops, (struct drop_count){reason, packets});
    }
    for (size_t i = 0; i < field_count(&problems); i++) {
        struct field problem = field_item(&problems, i);

        vec_push(&node->problems, field_text(field_at(&problem, "text")));
    }
}

static void read_link(struct result *result, const struct field *field)
{
    struct result_link link;

    link.from = node_named(result, field_at(field, "from"));
    link.to = node_named(result, field_at(field, "to"));
    link.parallel = field_number(field, "parallel");
    link.down = !field_flag(field_at(field, "up"), true);
    link.delay = field_number(field, "delay_ns");
    link.rate = field_number(field, "rate_bps");
    link.load = field_number(field, "load_bps");
    link.queue_bound = field_number(field, "queue_bound_ns");
    link.late = field_number(field, "late");
    link.drops = field_number(field, "queue_drops");
    link.queue_wait = read_percentiles(field, "queue_wait_ns");
    link.queue_wait.max = fmax(link.queue_wait.max, field_number(field, "peak_wait_ns"));
    link.emulation_error = read_percentiles(field, "emulation_error_ns");
    link.attributes = attributes_read(field);
    add_link(result, link);
}

/* One of a route's lists that have a number for each hop. */
static double of_hop(const struct field *route, const char *key, size_t hop, size_t hop_count)
{
    struct field list = field_at(route, key);

    if (list.value && field_count(&list) != hop_count)
        field_refuse(&list, phrase("%zu, one for each hop", hop_count).text);
    return field_between(field_item(&list, hop), 0, FIELD_MAX);
}

static struct result_link unlisted_link(const struct result_hop *hop, double parallel)
{
    struct result_link link = {
        .from = hop->from, .to = hop->to, .parallel = parallel, .delay = hop->delay};

    link.rate = link.load = link.queue_bound = link.late = link.drops = link.attributes.cost = NAN;
    link.queue_wait = link.emulation_error = unknown;
    return link;
}

static double from_ms(const struct field *route, const char *key)
{
    return NS_PER_MS * field_between(field_at(route, key), -1e12, 1e12);
}

static struct result_route read_route(struct result *result, const struct field *field)
{
    struct result_route route = {.min_budget = from_ms(field, "min_budget_ms"),
                                 .max_budget = from_ms(field, "max_budget_ms"),
                                 .hop_delay = from_ms(field, "hop_delay_ms")};
    struct field path = field_needed(field, "path");
    uint32_t at = node_named(result, field_item(&path, 0));

    for (size_t i = 0, count = field_count(&path); i + 1 < count; i++) {
        struct result_hop hop = {at,
                                 node_named(result, field_item(&path, i + 1)),
                                 of_hop(field, "dwell_ns", i, count - 1),
                                 of_hop(field, "delay_ns", i, count - 1),
                                 of_hop(field, "queue_bound_ns", i, count - 1),
                                 of_hop(field, "priority", i, count - 1)};
        double parallel = of_hop(field, "parallel", i, count - 1);

        hop.link = result_find_link(result, hop.from, hop.to, parallel);
        if (hop.link == NO_INDEX)
            hop.link = add_link(result, unlisted_link(&hop, parallel));
        vec_push(&route.hops, hop);
        at = hop.to;
    }
    route.listener = at;
    route.domains = shares_read(field);
    return route;
}

static bool has_word(const struct field *object, const char *key, const char *word)
{
    return strcmp(field_text(field_at(object, key)) ?: "", word) == 0;
}

static void read_request(struct result_flow *flow, const struct field *field)
{
    struct field window = field_at(field, "window_ns"), to = field_at(field, "to");

    flow->from = field_text(field_at(field, "from"));
    if (json_is_array(to.value))
        flow->to = text_list_read(to);
    else if (to.value)
        vec_push(&flow->to, field_needed_text(to));
    flow->partner = field_text(field_at(field, "partner"));
    flow->early = has_word(field, "deliver", "early");
    flow->least_latency = has_word(field, "latency", "min");
    flow->policy = result_policy_read(field);
    flow->packet = field_number(field, "packet_bytes");
    flow->burst = field_number(field, "burst");
    flow->rate = field_number(field, "rate_bps");
    flow->earliest = flow->latest = NAN;
    if (window.value) {
        flow->earliest = field_between(field_needed(&window, "min"), 0, FIELD_MAX);
        flow->latest = field_between(field_needed(&window, "max"), flow->earliest, FIELD_MAX);
    }
}

static struct listener_status read_listener(struct field field)
{
    struct field counters = field_at(&field, "counters");

    return (struct listener_status){
        field_needed_text(field_at(&field, "name")), field_text(field_at(&field, "state")),
        field_number(&counters, "delivered"), field_number(&counters, "late")};
}

static void read_service(struct result_flow *flow, const struct field *field)
{
    struct field counters = field_at(field, "counters"), listeners = field_at(field, "listeners");

    for (size_t i = 0; i < field_count(&listeners); i++)
        vec_push(&flow->listeners, read_listener(field_item(&listeners, i)));
    flow->state = field_text(field_at(field, "state"));
    flow->note = field_text(field_at(field, "note"));
    flow->sent = field_number(&counters, "sent");
    flow->delivered = field_number(&counters, "delivered");
    flow->late = field_number(&counters, "late");
    flow->dropped = field_number(&counters, "dropped");
}

/* Routes come listener by listener. They name the listeners where the flow itself does not. */
static void add_route(struct result *result, struct result_flow *flow, const struct field *field,
                      bool named)
{
    struct result_route route = read_route(result, field);
    struct field path = field_at(field, "path");
    const struct result_route *before =
        flow->routes.count ? &flow->routes.at[flow->routes.count - 1] : NULL;
    bool further = before && before->listener == route.listener;
    double replica = field_between(field_at(field, "replica"), 0, GLBF_MAX_REPLICAS - 1);

    route.replica = !isnan(replica) ? (uint32_t)replica : further ? before->replica + 1 : 0;
    flow->from = field_needed_text(field_item(&path, 0));
    if (!named && !further)
        vec_push(&flow->to, result->nodes.at[route.listener].name);
    vec_push(&flow->routes, route);
}

static void read_placement(struct result *result, struct result_flow *flow,
                           const struct field *field)
{
    struct field routes = field_needed(field, "routes");
    bool named = flow->to.count;

    flow->domains = shares_read(field);
    flow->latency = field_between(field_at(field, "latency_ns"), -FIELD_MAX, FIELD_MAX);
    flow->reliability = field_between(field_at(field, "reliability"), 0, 1);
    for (size_t i = 0; i < field_count(&routes); i++) {
        struct field route = field_item(&routes, i);

        add_route(result, flow, &route, named);
    }
    trees_mark(result, flow);
    if (!flow->routes.count)
        field_refuse(&routes, "at least one route for an admitted flow");
    result->admitted++;
    result->troubled += result_flow_troubled(flow);
    result->verdicts[flow->measured.verdict]++;
    result->measured |= flow->measured.verdict != RESULT_NOT_RUN;
    result->compared |= flow->without_damper.verdict != RESULT_NOT_RUN;
    result->deployed |= field_at(field, "match").value != NULL;
}

static void read_flow(struct result *result, const struct field *field)
{
    struct field id = field_at(field, "id");
    struct field measured = field_at(field, "measured"), other = field_at(field, "without_damper");
    struct field plain = field_at(field, "plain");
    struct result_flow flow = {.id = field_needed_text(id)};

    if (result_find_flow(result, flow.id) != NO_INDEX)
        field_refuse(&id, "an id that no other flow has");
    index_put_name(&result->flow_index, flow.id, result->flows.count);
    flow.admitted = field_flag(field_needed(field, "admitted"), false);
    flow.reason = field_text(field_at(field, "reason"));
    flow.detail = field_text(field_at(field, "detail"));
    flow.measured = flow_result_read(&measured);
    flow.without_damper = flow_result_read(&other);
    flow.plain = flow_result_read(&plain);
    scores_read(field, flow.scores);
    read_request(&flow, field);
    read_service(&flow, field);
    if (flow.admitted)
        read_placement(result, &flow, field);
    vec_push(&result->flows, flow);
}

static void read_ends(struct result *result, struct field ends, uint32_t *a, uint32_t *b)
{
    if (field_count(&ends) != 2)
        field_refuse(&ends, "the names of two nodes");
    *a = node_named(result, field_item(&ends, 0));
    *b = node_named(result, field_item(&ends, 1));
}

static void read_idle_cable(struct result *result, const struct field *field)
{
    struct result_cable cable = {.parallel = field_number(field, "parallel")};

    read_ends(result, field_needed(field, "between"), &cable.a, &cable.b);
    vec_push(&result->idle_cables, cable);
}

static void read_cut(struct result *result, const struct field *field)
{
    struct result_cut cut;

    read_ends(result, field_needed(field, "link"), &cut.a, &cut.b);
    cut.at = field_between(field_needed(field, "at_ns"), 0, FIELD_MAX);
    cut.mended = field_number(field, "mended_ns");
    vec_push(&result->run.cuts, cut);

    const uint64_t directions[] = {index_pair(cut.a, cut.b), index_pair(cut.b, cut.a)};

    for (size_t i = 0; i < ARRAY_SIZE(directions); i++) {
        uint32_t link = index_get(&result->link_index, directions[i]);

        if (link != NO_INDEX)
            result->links.at[link].down = true;
    }
}

static void read_each(struct result *result, struct field list,
                      void (*read_item)(struct result *result, const struct field *item))
{
    for (size_t i = 0; i < field_count(&list) && !list.faults->code; i++) {
        struct field item = field_item(&list, i);

        read_item(result, &item);
    }
}

static void read_run(struct result *result, struct field field)
{
    struct result_run *run = &result->run;

    run->command = field_text(field_at(&field, "command"));
    run->version = field_text(field_at(&field, "version"));
    run->kernel = field_text(field_at(&field, "kernel"));
    run->hold = field_text(field_at(&field, "hold"));
    run->started = field_text(field_at(&field, "started"));
    run->pattern = field_text(field_at(&field, "pattern"));
    run->virtual_time = field_text(field_at(&field, "virtual_time_note"));
    run->damper = field_flag(field_at(&field, "damper"), true);
    run->cross_traffic = field_flag(field_at(&field, "cross_traffic"), false);
    run->duration = field_number(&field, "duration_ns");
    run->comparison = scores_read_run(&field);
    read_each(result, field_at(&field, "cuts"), read_cut);
}

static void read_usage(struct result *result, const struct field *top)
{
    struct field idle = field_at(top, "idle");

    result->minimised = field_text(field_at(top, "minimise"));
    result->cost = field_between(field_at(top, "cost"), 0, INFINITY);
    result->power = field_between(field_at(top, "power_w"), 0, INFINITY);
    result->idle_nodes = text_list_read(field_at(&idle, "nodes"));
    read_each(result, field_at(&idle, "cables"), read_idle_cable);
}

static void read_size(struct result *result, struct field network)
{
    const struct result_node *nodes = result->nodes.at;
    double hosts = 0, links = 0;

    vec_each (node, &result->nodes)
        hosts += node->host;
    vec_each (link, &result->links)
        links += !nodes[link->from].host && !nodes[link->to].host;
    result->host_count = fmax(field_number(&network, "hosts"), hosts);
    result->node_count =
        fmax(field_number(&network, "nodes"), result->nodes.count - result->host_count);
    result->link_count = fmax(field_number(&network, "links"), links);
}

int result_read(const json_t *root, struct result *result, struct error *err)
{
    struct field_faults faults = {.err = err};
    struct field top = {root, &faults};
    struct field format = field_at(&top, "format");

    *result = (struct result){0};
    if (!json_is_array(json_object_get(root, "flows")))
        return error_input(err, "no list of flows; expected what 'plan', 'status' or 'lab run' "
                                "prints with --json");
    if (json_number_value(format.value) != PLAN_JSON_FORMAT)
        field_refuse(&format, phrase("%d, which this version reads", PLAN_JSON_FORMAT).text);
    result->calculus = field_text(field_at(&top, "calculus"));
    result->gave_up = field_flag(field_at(&top, "gave_up"), false);
    result->ignored = text_list_read(field_at(&top, "ignore"));
    read_each(result, field_at(&top, "nodes"), read_node);
    read_each(result, field_at(&top, "links"), read_link);
    read_each(result, field_at(&top, "flows"), read_flow);
    read_run(result, field_at(&top, "run"));
    read_usage(result, &top);
    read_size(result, field_at(&top, "network"));
    return faults.code;
}
