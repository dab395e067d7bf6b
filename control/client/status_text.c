// SPDX-License-Identifier: BSD-2-Clause
#include "control/client/status_text.h"

#include <string.h>

#include "control/client/match_text.h"
#include "control/client/observed_text.h"
#include "lib/alloc.h"
#include "lib/json_members.h"
#include "lib/text/table.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

#define MAX_NAMED_NODES 12

static void count_cell(struct table *table, const json_t *object, const char *key)
{
    if (json_object_get(object, key))
        table_cell(table, "%.0f", member_number(object, key));
    else
        table_text(table, object ? "-" : "");
}

static void time_cell(struct table *table, const json_t *object, const char *key)
{
    table_text(table,
               json_object_get(object, key) ? units_time(member_number(object, key)).text : "-");
}

static void append(char **text, const char *separator, const char *more)
{
    free(TAKE(*text, xasprintf("%s%s%s", *text ?: "", *text ? separator : "", more)));
}

/* An empty line follows each table that has rows. */
static void finish(struct table *table, size_t rows, FILE *out)
{
    table_finish(table, out);
    fputs(rows > 0 ? "\n" : "", out);
}

static void match_cell(struct table *table, const json_t *match)
{
    AUTO_FREE char *text = match_text(match);

    table_text(table, text);
}

static void route_cell(struct table *table, const json_t *route)
{
    AUTO_FREE char *text = NULL;
    const json_t *node;
    size_t i;

    json_array_foreach (json_object_get(route, "path"), i, node)
        append(&text, " > ", json_string_value(node) ?: "");
    if (json_is_false(json_object_get(route, "up")))
        append(&text, " ", "(down)");
    table_text(table, text ?: "");
}

/* The cells of a flow or a listener that come before a route's. NULL leaves them empty. */
static void add_subject(struct table *table, const json_t *subject, bool counters)
{
    const json_t *counts = json_object_get(subject, "counters") ?: subject;
    const json_t *flow = json_object_get(subject, "id") ? subject : NULL;

    if (subject && !flow)
        table_cell(table, "  to %s", member_text(subject, "name"));
    else
        table_text(table, member_text(flow, "id"));
    if (counters)
        table_text(table, member_text(subject, "state"));
    table_text(table, flow ? units_time(member_number(flow, "latency_ns")).text : "");
    if (flow)
        match_cell(table, json_object_get(flow, "match"));
    else
        table_text(table, "");
    if (counters) {
        count_cell(table, flow ? counts : NULL, "sent");
        count_cell(table, counts, "delivered");
        count_cell(table, counts, "late");
    }
}

static void add_row(struct table *table, const json_t *subject, const json_t *route, bool counters)
{
    add_subject(table, subject, counters);
    if (counters)
        count_cell(table, route, "packets");
    route_cell(table, route);
}

static void add_listener(struct table *table, const json_t *listener, const json_t *routes,
                         bool counters)
{
    const char *name = member_text(listener, "name");
    const json_t *route;
    size_t i;

    json_array_foreach (routes, i, route) {
        const json_t *path = json_object_get(route, "path");

        if (text_equal(json_string_value(json_array_get(path, json_array_size(path) - 1)), name))
            add_row(table, TAKE(listener, NULL), route, counters);
    }
    if (listener)
        add_row(table, listener, NULL, counters);
}

/* A tree has a row of its own, and then those of each listener. */
static void add_routes(struct table *table, const json_t *flow, bool counters)
{
    const json_t *routes = json_object_get(flow, "routes"), *item;
    const json_t *listeners = json_object_get(flow, "listeners");
    size_t i;

    if (listeners)
        add_row(table, flow, NULL, counters);
    else
        json_array_foreach (routes, i, item)
            add_row(table, i ? NULL : flow, item, counters);
    json_array_foreach (listeners, i, item)
        add_listener(table, item, routes, counters);
}

/* Returns whether there is anything to say. */
static bool add_trouble(struct table *table, const char *name, const char *trouble,
                        const char *detail)
{
    if (!*detail)
        return false;
    table_text(table, name);
    table_text(table, trouble);
    table_text(table, detail);
    return true;
}

static void print_flows(const json_t *object, bool counters, FILE *out)
{
    struct table *placed =
        table_new(counters ? "flow|state|>latency|send to|>sent|>delivered|>late|>by route|route"
                           : "flow|>latency|send to|route");
    struct table *troubled = table_new("flow|trouble|detail");
    size_t i, routed = 0, troubles = 0;
    const json_t *flow;

    json_array_foreach (json_object_get(object, "flows"), i, flow) {
        const char *id = member_text(flow, "id");
        bool refused = !json_object_get(flow, "routes");

        routed += !refused;
        add_routes(placed, flow, counters);

        AUTO_FREE char *trouble = xasprintf("%s%s", refused ? "refused: " : "",
                                            member_text(flow, refused ? "reason" : "state"));

        troubles += add_trouble(troubled, id, trouble, member_text(flow, "detail"));
        troubles += add_trouble(troubled, id, "note", member_text(flow, "note"));
    }
    finish(placed, routed, out);
    finish(troubled, troubles, out);
}

void status_text_print_flows(const json_t *status, FILE *out)
{
    print_flows(status, false, out);
}

/* A row for each priority in use, since each has a bound of its own. */
static void add_link(struct table *table, const json_t *link)
{
    const json_t *queues = json_object_get(link, "priorities");

    for (size_t i = 0; i == 0 || i < json_array_size(queues); i++) {
        const json_t *queue = json_array_get(queues, i);
        double load = member_number(link, "load_bps");

        if (i == 0) {
            table_cell(table, "%s > %s", member_text(link, "from"), member_text(link, "to"));
            table_cell(table, "%s%s", member_text(link, "interface"),
                       member_flag(link, "up") ? "" : " (down)");
            table_text(table, units_rate(load).text);
            table_cell(table, "%.1f%%", 100 * load / member_number(link, "rate_bps"));
        }
        for (int column = 0; i > 0 && column < 4; column++)
            table_text(table, "");
        count_cell(table, queue, "priority");
        time_cell(table, queue, "peak_wait_ns");
        time_cell(table, queue, "queue_bound_ns");
        count_cell(table, i ? NULL : link, "packets");
        count_cell(table, i ? NULL : link, "late");
        count_cell(table, i ? NULL : link, "queue_drops");
    }
}

static void print_links(const json_t *status, FILE *out)
{
    struct table *table = table_new("link|interface|>reserved|>load|>priority|>peak wait|>bound|"
                                    ">packets|>late|>dropped");
    const json_t *link;
    size_t i, rows = 0;

    json_array_foreach (json_object_get(status, "links"), i, link) {
        if (member_number(link, "load_bps") == 0 && member_flag(link, "up"))
            continue;
        add_link(table, link);
        rows++;
    }
    finish(table, rows, out);
}

static void drops_cell(struct table *table, const json_t *node)
{
    json_t *drops = json_object_get(node, "drops"), *count;
    AUTO_FREE char *text = NULL;
    const char *reason;

    json_object_foreach (drops, reason, count) {
        AUTO_FREE char *part = xasprintf("%s %.0f", reason, json_number_value(count));

        if (json_number_value(count) > 0)
            append(&text, ", ", part);
    }
    table_text(table, text ?: drops ? "none" : "-");
}

static const char *node_state(const json_t *node)
{
    return !member_flag(node, "reachable")                      ? "unreachable"
           : !member_flag(node, "configured")                   ? "behind"
           : json_array_size(json_object_get(node, "problems")) ? "troubled"
                                                                : "ok";
}

static bool add_repairs(struct table *table, const json_t *node)
{
    const json_t *last = json_object_get(node, "last_repair"), *count;
    const char *kind;
    double total = 0;

    if (!last)
        return false;
    json_object_foreach (json_object_get(node, "repairs"), kind, count)
        total += json_number_value(count);

    AUTO_FREE char *text =
        xasprintf("%.0f so far; the last, %.0f s ago: %s", total,
                  member_number(last, "age_ns") / NS_PER_S, member_text(last, "text"));

    return add_trouble(table, member_text(node, "name"), "repairs", text);
}

static void print_node_details(const json_t *object, FILE *out)
{
    struct table *table = table_new("node|trouble|detail");
    const json_t *node, *problem;
    size_t i, k, rows = 0;

    json_array_foreach (json_object_get(object, "nodes"), i, node) {
        const char *name = member_text(node, "name");

        rows += add_trouble(table, name, node_state(node), member_text(node, "detail"));
        json_array_foreach (json_object_get(node, "problems"), k, problem)
            rows += add_trouble(table, name, member_text(problem, "kind"),
                                member_text(problem, "text"));
        rows += add_repairs(table, node);
    }
    finish(table, rows, out);
}

static void print_hosts(const json_t *status, FILE *out)
{
    struct table *table = table_new("host|link|address|node|interface");
    const json_t *host;
    size_t i, rows = 0;

    json_array_foreach (json_object_get(status, "nodes"), i, host) {
        if (!member_flag(host, "host"))
            continue;
        table_text(table, member_text(host, "name"));
        table_text(table, member_flag(host, "up") ? "up" : "down");
        table_text(table, member_text(host, "address"));
        table_text(table, member_text(host, "at"));
        table_text(table, member_text(host, "interface"));
        rows++;
    }
    finish(table, rows, out);
}

static void print_nodes(const json_t *status, FILE *out)
{
    struct table *table = table_new("node|state|address|hold|drops");
    const json_t *nodes = json_object_get(status, "nodes"), *node;
    size_t i;

    json_array_foreach (nodes, i, node) {
        if (member_flag(node, "host"))
            continue;
        table_text(table, member_text(node, "name"));
        table_text(table, node_state(node));
        table_text(table, member_text(node, "address"));
        table_text(table, member_text(node, "hold"));
        drops_cell(table, node);
    }
    finish(table, json_array_size(nodes), out);
    print_hosts(status, out);
    print_node_details(status, out);
}

static void print_share(const json_t *object, const char *list, const char *key, FILE *out)
{
    const json_t *entries = json_object_get(object, list), *entry;
    size_t i, count = 0, total = 0;

    json_array_foreach (entries, i, entry) {
        count += member_flag(entry, key);
        total += !member_flag(entry, "host");
    }
    /* The list's name is a plural. */
    fprintf(out, "%zu of %zu %.*s %s", count, total, (int)strlen(list) - (total == 1), list, key);
}

static void print_impaired(const json_t *status, FILE *out)
{
    const json_t *flow;
    size_t i, count = 0;

    json_array_foreach (json_object_get(status, "flows"), i, flow)
        count += strcmp(member_text(flow, "state"), "impaired") == 0;
    if (count > 0)
        fprintf(out, " (%zu impaired)", count);
}

static void print_planning(const json_t *planning, FILE *out)
{
    if (!planning)
        return;
    fprintf(out, "A change is being planned: %s%s, for %.0f s so far",
            member_text(planning, "command"), member_flag(planning, "dry_run") ? " --dry-run" : "",
            member_number(planning, "age_ns") / NS_PER_S);
    if (member_number(planning, "waiting") > 0)
        fprintf(out, ", with %.0f more waiting", member_number(planning, "waiting"));
    fputs(".\n", out);
}

void status_text_print(const json_t *status, FILE *out)
{
    AUTO_FREE char *trouble = xstrdup(member_text(status, "storage_error"));

    print_flows(status, true, out);
    observed_text_print(status, out);
    print_links(status, out);
    print_nodes(status, out);
    fprintf(out, "Revision %.0f: ", member_number(status, "revision"));
    print_share(status, "flows", "admitted", out);
    print_impaired(status, out);
    fputs(", ", out);
    print_share(status, "nodes", "reachable", out);
    fputs(member_flag(status, "damper") ? ".\n" : ". The dampers are off.\n", out);
    if (json_object_get(status, "reset_age_ns"))
        fprintf(out, "The counters were reset %.0f s ago.\n",
                member_number(status, "reset_age_ns") / NS_PER_S);
    print_planning(json_object_get(status, "planning"), out);
    if (text_make_harmless(trouble) > 0)
        fprintf(out, "No change can be stored: %s.\n", trouble);
}

/* A first apply adds everything, and its flows are listed anyway. */
static void print_changes(const json_t *answer, FILE *out)
{
    struct table *table = table_new("change|kind|name");
    const json_t *change;
    size_t i, rows = 0;

    json_array_foreach (json_object_get(answer, "changes"), i, change) {
        if (!member_flag(answer, "dry_run") && strcmp(member_text(change, "change"), "added") == 0)
            continue;
        table_text(table, member_text(change, "change"));
        table_text(table, member_text(change, "kind"));
        table_text(table, member_text(change, "id"));
        rows++;
    }
    finish(table, rows, out);
}

static void print_holders(const json_t *answer, FILE *out)
{
    AUTO_FREE char *names = NULL;
    const json_t *nodes = json_object_get(answer, "nodes"), *node;
    size_t i, count = 0;

    json_array_foreach (nodes, i, node)
        if (member_flag(node, "configured") && count++ < MAX_NAMED_NODES)
            append(&names, ", ", member_text(node, "name"));
    if (!names)
        return;
    text_make_harmless(names);
    fprintf(out, " In force on %zu of %zu nodes concerned: %s%s", count, json_array_size(nodes),
            names, count > MAX_NAMED_NODES ? ", ..." : ".");
}

void status_text_print_change(const json_t *answer, FILE *out)
{
    size_t changes = json_array_size(json_object_get(answer, "changes"));

    print_flows(answer, false, out);
    print_changes(answer, out);
    print_node_details(answer, out);
    if (changes == 0)
        fputs(member_flag(answer, "dry_run") ? "Nothing would change." : "Nothing has changed.",
              out);
    else if (member_flag(answer, "dry_run"))
        fputs("This was a dry run: nothing has changed.", out);
    else
        fprintf(out, "Stored as revision %.0f.", member_number(answer, "revision"));
    print_holders(answer, out);
    fputs("\n", out);
}
