// SPDX-License-Identifier: BSD-2-Clause
/* Reads a plan back, a flow at a time. What is wrong with its content is left for the checker. */
#include <errno.h>
#include <float.h>
#include <math.h>
#include <string.h>

#include "control/formats/plan_json.h"
#include "control/formats/syntax/encoding.h"
#include "control/formats/syntax/value.h"
#include "lib/text/number.h"
#include "lib/text/text.h"

/* Sums of a route's times must fit an ns_t. */
#define MAX_NS 1e16

struct plan_reader {
    struct source source;
    const struct problem *problem;
    struct plan *plan;
    name_list *faults;
    bool *listed; /* for each flow */
};

static void expected(struct plan_reader *reader, const struct value *value, const char *key,
                     const char *what)
{
    source_error(&reader->source, value->line, "%s: got %s, expected %s", key,
                 value_describe(value).text, what);
}

/* A member that must be there. After a failure it is an empty one. */
static const struct value *member_of(struct plan_reader *reader, const struct value *map,
                                     const char *key, enum event_kind kind)
{
    static const struct value nothing = {.text = ""};
    const struct value *member = value_get(map, key);

    if (member && member->kind == kind)
        return member;
    if (member)
        expected(reader, member, key, kind == EVENT_LIST ? "a list" : "a single value");
    else
        source_error(&reader->source, map->line, "the key '%s' is missing", key);
    return &nothing;
}

static double number_of(struct plan_reader *reader, const struct value *value, const char *key,
                        double min, double max)
{
    struct decimal decimal;
    double number =
        !value->quoted && number_scan(value->text, &decimal) ? number_value(decimal, 0) : NAN;

    if (number >= min && number <= max)
        return number;
    expected(reader, value, key,
             isnan(number) ? "a number" : "a number that a plan can have there");
    return 0;
}

static double number_at(struct plan_reader *reader, const struct value *map, const char *key,
                        double min, double max)
{
    return number_of(reader, member_of(reader, map, key, EVENT_TEXT), key, min, max);
}

static double optional_number(struct plan_reader *reader, const struct value *map, const char *key,
                              double min, double max)
{
    return value_get(map, key) ? number_at(reader, map, key, min, max) : 0;
}

/* The readers of a flow's parts return NULL, or a new sentence that says why it does not fit. */

static char *read_path(struct plan_reader *reader, const struct value *map, const struct flow *flow,
                       struct route *route)
{
    const struct problem *problem = reader->problem;
    const struct value *path = member_of(reader, map, "path", EVENT_LIST),
                       *parallel = value_get(map, "parallel");
    const struct value *which = parallel ? parallel->first : NULL;
    uint32_t from = flow->from;

    if (!path->first || problem_find_node(problem, path->first->text) != from)
        return xasprintf("a path does not start at the flow's source, %s",
                         problem->nodes.at[from].name);
    if (parallel && parallel->count != path->count - 1)
        return xstrdup("a route needs one entry of parallel for each hop");
    route->hops = xcalloc(path->count - 1, sizeof(*route->hops));
    for (const struct value *name = path->first->next; name; name = name->next) {
        uint32_t to = problem_find_node(problem, name->text),
                 link = problem_find_link(problem, from, to);
        uint32_t rank =
            which ? (uint32_t)number_of(reader, TAKE(which, which->next), "parallel", 0, UINT32_MAX)
                  : 0;

        while (link != NO_INDEX && rank--)
            link = problem->links.at[link].next_parallel;
        if (link == NO_INDEX)
            return xasprintf("a path uses a link from %s to %s that does not exist",
                             problem->nodes.at[from].name, name->text);
        route->hops[route->hop_count++].link = link;
        from = to;
    }
    return NULL;
}

static char *read_hops(struct plan_reader *reader, const struct value *map, struct route *route)
{
    const struct value *dwells = member_of(reader, map, "dwell_ns", EVENT_LIST);
    const struct value *priorities = member_of(reader, map, "priority", EVENT_LIST);
    const struct value *bounds = value_get(map, "queue_bound_ns");
    struct hop *hop = route->hops;

    if (dwells->count != route->hop_count || priorities->count != route->hop_count)
        return xstrdup("a route needs one dwell and one priority for each hop");
    value_each (dwell, dwells)
        hop++->dwell = llround(number_of(reader, dwell, "dwell_ns", -MAX_NS, MAX_NS));
    hop = route->hops;
    value_each (priority, priorities) {
        double level = number_of(reader, priority, "priority", -MAX_NS, MAX_NS);

        if (level < 0 || level > UINT8_MAX || level != floor(level))
            return xasprintf("there is no priority %s", priority->text);
        hop++->priority = (uint8_t)level;
    }
    hop = route->hops;
    if (bounds && bounds->count == route->hop_count)
        value_each (bound, bounds)
            hop++->queue_bound =
                llround(number_of(reader, bound, "queue_bound_ns", -MAX_NS, MAX_NS));
    return NULL;
}

static char *read_hop_bytes(struct plan_reader *reader, const struct value *map,
                            struct route *route)
{
    const struct value *sizes = value_get(map, "hop_wire_bytes");
    struct hop *hop = route->hops;

    if (!sizes)
        return NULL;
    if (sizes->count != route->hop_count)
        return xstrdup("a route needs one entry of hop_wire_bytes for each hop");
    value_each (size, sizes)
        hop++->wire_bytes = (uint16_t)number_of(reader, size, "hop_wire_bytes", 1, UINT16_MAX);
    return NULL;
}

static char *read_route(struct plan_reader *reader, const struct value *map,
                        const struct flow *flow, struct route *route)
{
    bool paper = value_get(map, "min_budget_ms");

    route->reliability = number_at(reader, map, "reliability", -DBL_MAX, DBL_MAX);
    route->min_budget_ms = optional_number(reader, map, "min_budget_ms", -DBL_MAX, DBL_MAX);
    route->max_budget_ms = optional_number(reader, map, "max_budget_ms", -DBL_MAX, DBL_MAX);
    route->hop_delay_ms = optional_number(reader, map, "hop_delay_ms", -DBL_MAX, DBL_MAX);
    route->wire_bytes =
        (uint32_t)(paper ? optional_number : number_at)(reader, map, "wire_bytes", 0, UINT32_MAX);
    if (flow_is_tree(flow))
        route->replica = (uint32_t)optional_number(reader, map, "replica", 0, UINT32_MAX);
    return read_path(reader, map, flow, route) ?: read_hop_bytes(reader, map, route)
               ?: paper && !value_get(map, "dwell_ns") ? NULL
                                                       : read_hops(reader, map, route);
}

static char *read_placement(struct plan_reader *reader, const struct value *map,
                            const struct flow *flow, struct placement *out)
{
    const struct value *admitted = member_of(reader, map, "admitted", EVENT_TEXT);

    out->admitted = strcmp(admitted->text, "true") == 0;
    if (!out->admitted) {
        const struct value *reason = value_get(map, "reason"), *detail = value_get(map, "detail");

        if (strcmp(admitted->text, "false") != 0)
            expected(reader, admitted, "admitted", "true or false");
        out->reason = refusal_from_name(reason ? reason->text : "");
        out->detail = xstrdup(detail ? detail->text : NULL);
        return out->reason == REFUSAL_NONE ? xstrdup("it is refused without a known reason") : NULL;
    }

    const struct value *routes = member_of(reader, map, "routes", EVENT_LIST);
    char *fault = NULL;

    out->latency = llround(number_at(reader, map, "latency_ns", -MAX_NS, MAX_NS));
    out->reliability = number_at(reader, map, "reliability", -DBL_MAX, DBL_MAX);
    out->routes = xcalloc(routes->count, sizeof(*out->routes));
    for (const struct value *route = routes->first; route && !fault; route = route->next)
        fault = read_route(reader, route, flow, &out->routes[out->route_count++]);
    return fault;
}

static void read_flow(struct plan_reader *reader, const struct value *map)
{
    const char *id = member_of(reader, map, "id", EVENT_TEXT)->text;
    uint32_t flow = problem_find_flow(reader->problem, id);

    if (flow == NO_INDEX) {
        vec_push(reader->faults, xasprintf("%s: the inputs have no such flow", id));
        return;
    }

    struct placement *placement = &reader->plan->flows.at[flow];
    AUTO_FREE char *fault =
        TAKE(reader->listed[flow], true)
            ? xstrdup("the plan lists it more than once")
            : read_placement(reader, map, &reader->problem->flows.at[flow], placement);

    if (fault) {
        vec_push(reader->faults, xasprintf("%s: %s", id, fault));
        placement_free(placement);
        *placement = (struct placement){0};
    }
}

static int choice_of(struct plan_reader *reader, const struct value *value, const char *key,
                     const char *words)
{
    int position = words_find(words, value->text, strlen(value->text));

    if (position < 0)
        expected(reader, value, key, words);
    return position < 0 ? 0 : position;
}

static void read_settings(struct plan_reader *reader, const struct value *map)
{
    const struct value *ignore = value_get(map, "ignore"), *gave_up = value_get(map, "gave_up");
    const struct value *format = member_of(reader, map, "format", EVENT_TEXT);

    if (number_of(reader, format, "format", 0, DBL_MAX) != PLAN_JSON_FORMAT)
        expected(reader, format, "format", "1, the only format of plans that this version reads");
    reader->plan->calculus = choice_of(reader, member_of(reader, map, "calculus", EVENT_TEXT),
                                       "calculus", CALCULUS_WORDS);
    reader->plan->gave_up = gave_up && strcmp(gave_up->text, "true") == 0;
    if (ignore)
        value_each (word, ignore)
            reader->plan->ignore |= 1U << choice_of(reader, word, "ignore", IGNORE_WORDS);
}

static void read_flows(struct plan_reader *reader, struct events *events)
{
    AUTO_ARENA arena = {0};
    struct event event = events_next(events);

    if (event.kind != EVENT_LIST)
        source_error(&reader->source, event.line,
                     "this is not a plan: expected a list of flows, as 'glbf plan --json' writes");
    while ((event = events_next(events)).kind != EVENT_END) {
        arena_reset(&arena);
        read_flow(reader, value_read(events, &event, &arena));
    }
}

static void read_plan(struct plan_reader *reader)
{
    AUTO_EVENTS struct events *events = json_events(&reader->source);
    AUTO_ARENA arena = {0};
    struct value *settings = value_new(&arena, EVENT_MAP, 1, "", 0);
    const char *start = text_skip_space(reader->source.text);
    bool has_flows = false;

    if (*start != '{')
        source_expected(&reader->source, 1, start, "a plan, as 'glbf plan --json' writes");
    events_next(events);
    for (struct event key; (key = events_next(events)).kind != EVENT_END;) {
        if (event_is(&key, "flows")) {
            has_flows = true;
            read_flows(reader, events);
        } else if (words_find("format|calculus|ignore|gave_up", key.text, key.length) >= 0) {
            const char *name = arena_text_part(&arena, key.text, key.length);

            value_append(settings, name, value_read_next(events, &arena));
        } else {
            events_skip_next(events);
        }
    }
    events_next(events);
    if (!has_flows)
        source_error(&reader->source, 1, "this is not a plan: the key 'flows' is missing");
    read_settings(reader, settings);
}

int plan_json_read(const struct input *input, const struct problem *problem, struct plan *out,
                   name_list *faults, struct error *err)
{
    size_t count = problem->flows.count, faults_before = faults->count;
    struct messages messages = {err};
    struct plan plan = {.flows = {xcalloc(count, sizeof(struct placement)), count, count}};
    AUTO_FREE bool *listed = xcalloc(count, sizeof(*listed));
    struct plan_reader reader = {
        .problem = problem, .plan = &plan, .faults = faults, .listed = listed};

    reader.source = encoding_decode(input, &messages);
    read_plan(&reader);
    source_close(&reader.source);
    if (messages.failed) {
        while (faults->count > faults_before)
            free(faults->at[--faults->count]);
        plan_free(&plan);
        return -EINVAL;
    }
    for (size_t i = 0; i < count; i++)
        if (!listed[i])
            vec_push(faults, xasprintf("%s: the plan does not list it", problem->flows.at[i].id));
    *out = plan;
    return 0;
}
