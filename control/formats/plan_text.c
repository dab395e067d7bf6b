// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/plan_text.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "control/formats/plan_json.h"
#include "control/formats/plan_usage_write.h"
#include "control/model/memory_needs.h"
#include "control/model/window.h"
#include "lib/text/table.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

/* A line that is built a piece at a time. After any append, `at` ends in a NUL. */
typedef VEC(char) text_line;

static void line_append(text_line *text, const char *more)
{
    size_t length = strlen(more);

    vec_reserve(text, text->count + length + 1);
    memcpy(text->at + text->count, more, length + 1);
    text->count += length;
}

/* A node that is reached over any but the first of parallel links has the link's number, from 1. */
static void line_append_path(text_line *text, const struct problem *problem,
                             const struct flow *flow, const struct route *route)
{
    line_append(text, problem->nodes.at[flow->from].name);
    for (uint32_t i = 0; i < route->hop_count; i++) {
        const struct link *link = &problem->links.at[route->hops[i].link];

        line_append(text, " > ");
        line_append(text, problem->nodes.at[link->to].name);
        if (link->parallel) {
            line_append(text, " (link ");
            line_append(text, number_exact(link->parallel + 1).text);
            line_append(text, ")");
        }
    }
}

/* To six places, but never rounded up to certainty. */
static struct number_text reliability_text(double reliability)
{
    double millionths = round(reliability * 1e6);

    return number_exact((millionths == 1e6 && reliability < 1 ? millionths - 1 : millionths) / 1e6);
}

static void add_window(struct table *table, const struct flow *flow, struct window window)
{
    char text[2 * sizeof(struct units_text) + 8];

    if (flow->deadline || flow->deliver_early)
        stpcpy(stpcpy(text, "up to "), units_time(window.latest).text);
    else if (flow->least_latency)
        stpcpy(stpcpy(stpcpy(text, units_time(window.earliest).text), " to "),
               units_time(window.latest).text);
    else
        stpcpy(stpcpy(stpcpy(text, units_time(flow->latency).text), " +/- "),
               units_time(flow->tolerance).text);
    table_text(table, text);
}

static void add_admitted(struct table *table, const struct problem *problem,
                         const struct plan *plan, size_t which, text_line *path)
{
    const struct flow *flow = &problem->flows.at[which];
    const struct placement *placement = &plan->flows.at[which];

    for (const struct route *route = placement->routes;
         route < placement->routes + placement->route_count; route++) {
        bool first = route == placement->routes;

        table_text(table, first ? flow->id : "");
        if (plan->calculus == CALCULUS_PAPER) {
            table_cell(table, "%.6f", route->reliability);
            table_cell(table, "%.6f", route->min_budget_ms);
            table_cell(table, "%.6f", route->max_budget_ms);
            table_cell(table, "%.6f", route->hop_delay_ms);
        } else if (first) {
            table_text(table, units_time(placement->latency).text);
            add_window(table, flow, flow_window(problem, flow, placement));
            table_text(table, reliability_text(placement->reliability).text);
        } else {
            for (int column = 0; column < 3; column++)
                table_text(table, "");
        }
        path->count = 0;
        line_append_path(path, problem, flow, route);
        table_text(table, path->at);
    }
}

/* The nodes that give a hold_memory, and the one that needs most. */
static void write_holds(const struct problem *problem, const struct plan *plan, FILE *out)
{
    AUTO_FREE struct hold_need *needs = plan_hold_needs(problem, plan);
    struct table *table = table_new("hold of|>needs|>as edt|>limit");
    size_t fullest = 0, rows = 0;

    for (size_t i = 0; i < problem->nodes.count; i++)
        if (needs[i].bytes > needs[fullest].bytes)
            fullest = i;
    for (size_t i = 0; i < problem->nodes.count; i++) {
        const struct node *node = &problem->nodes.at[i];
        double limit = node_hold_limit(node);

        if (needs[i].bytes == 0 || (i != fullest && !node->hold_memory))
            continue;
        table_text(table, node->name);
        table_text(table, units_size(needs[i].bytes).text);
        table_text(table, units_size(needs[i].edt_bytes).text);
        table_text(table, isinf(limit) ? "not given" : units_size(limit).text);
        rows++;
    }
    table_finish(table, out);
    fputs(rows ? "\n" : "", out);
}

static void write_summary(const struct problem *problem, size_t admitted, size_t total, FILE *out)
{
    struct network_size size = network_size(problem);

    fprintf(out, "%zu of %zu flow%s admitted, on %zu node%s and %zu directed link%s", admitted,
            total, text_plural(total), size.nodes, text_plural(size.nodes), size.links,
            text_plural(size.links));
    if (size.hosts)
        fprintf(out, ", with %zu host%s", size.hosts, text_plural(size.hosts));
    fputs(".\n", out);
}

void plan_write_table(const struct problem *problem, const struct plan *plan, FILE *out)
{
    struct table *admitted =
        table_new(plan->calculus == CALCULUS_PAPER
                      ? "flow|>reliability|>MinB ms|>MaxB ms|>delay a hop ms|route"
                      : "flow|>latency|window|reliability|route");
    struct table *refused = table_new("refused|reason|detail");
    size_t count = 0, total = plan->flows.count;
    text_line path = {0};

    for (size_t i = 0; i < total; i++) {
        const struct placement *placement = &plan->flows.at[i];

        count += placement->admitted;
        if (placement->admitted) {
            add_admitted(admitted, problem, plan, i, &path);
        } else {
            table_text(refused, problem->flows.at[i].id);
            table_text(refused, refusal_name(placement->reason));
            table_text(refused, placement->detail ?: "");
        }
    }
    vec_free(&path);
    table_finish(admitted, out);
    fputs(count ? "\n" : "", out);
    table_finish(refused, out);
    fputs(count < total ? "\n" : "", out);
    if (plan->calculus == CALCULUS_WIRE)
        write_holds(problem, plan, out);
    plan_write_usage(problem, plan, out);
    write_summary(problem, count, total, out);
}

static bool starts_formula(const char *text)
{
    /* Some spreadsheets also take the full-width signs. */
    static const char *const signs[] = {"=", "+", "-", "@", "＝", "＋", "－", "＠"};

    text = text_skip_space(text);
    for (size_t i = 0; i < ARRAY_SIZE(signs); i++)
        if (*text == *signs[i] && strncmp(text, signs[i], strlen(signs[i])) == 0)
            return true;
    return false;
}

/* One cell, quoted where needed, and never the start of a formula. */
static void write_text(const char *text, FILE *out)
{
    AUTO_FREE char *cell = xstrdup(text);

    text_make_harmless(cell);

    bool quoted = strpbrk(cell, "\",;");

    fputs(quoted ? "\"" : "", out);
    for (const char *at = cell; *at; at++) {
        /* A spreadsheet that separates by semicolons starts a cell after one, in quotes or not. */
        if ((at == cell || at[-1] == ';') && starts_formula(at + (at > cell) * strspn(at, "\"")))
            putc_unlocked('\'', out);
        if (*at == '"')
            putc_unlocked('"', out);
        putc_unlocked(*at, out);
    }
    fputs(quoted ? "\"" : "", out);
}

static void write_cell(const char *text, FILE *out)
{
    putc_unlocked(',', out);
    write_text(text, out);
}

static void write_listeners(const struct problem *problem, const struct flow *flow, FILE *out)
{
    text_line text = {0};

    for (uint32_t i = 0; i < flow_listener_count(flow); i++) {
        line_append(&text, i ? "; " : "");
        line_append(&text, problem->nodes.at[flow_listener(flow, i)].name);
    }
    write_cell(text.at, out);
    vec_free(&text);
}

enum route_column {
    COLUMN_PATH,
    COLUMN_DWELL,
    COLUMN_PRIORITY
};

/* Routes are separated by " | ", as in the "paths" column of a table of flows. */
static void write_routes(const struct problem *problem, const struct flow *flow,
                         const struct placement *placement, enum route_column column, FILE *out)
{
    text_line text = {0};

    line_append(&text, "");
    for (uint32_t r = 0; placement->admitted && r < placement->route_count; r++) {
        const struct route *route = &placement->routes[r];

        line_append(&text, r ? " | " : "");
        if (column == COLUMN_PATH)
            line_append_path(&text, problem, flow, route);
        for (uint32_t i = 0; column != COLUMN_PATH && i < route->hop_count; i++) {
            line_append(&text, i ? " " : "");
            line_append(&text, number_exact(column == COLUMN_DWELL ? (double)route->hops[i].dwell
                                                                   : route->hops[i].priority)
                                   .text);
        }
    }
    write_cell(text.at, out);
    vec_free(&text);
}

void plan_write_csv(const struct problem *problem, const struct plan *plan, FILE *out)
{
    fputs("id,from,to,admitted,window_min_ns,window_max_ns,latency_ns,reliability,paths,dwell_ns,"
          "priority,reason,detail\n",
          out);
    for (size_t i = 0; i < plan->flows.count; i++) {
        const struct flow *flow = &problem->flows.at[i];
        const struct placement *placement = &plan->flows.at[i];
        struct window window = flow_window(problem, flow, placement);

        write_text(flow->id, out);
        write_cell(problem->nodes.at[flow->from].name, out);
        write_listeners(problem, flow, out);
        fprintf(out, ",%s,%" PRId64 ",%" PRId64, placement->admitted ? "true" : "false",
                window.earliest, window.latest);
        if (placement->admitted)
            fprintf(out, ",%" PRId64 ",%s", placement->latency,
                    number_exact(placement->reliability).text);
        else
            fputs(",,", out);
        for (enum route_column column = COLUMN_PATH; column <= COLUMN_PRIORITY; column++)
            write_routes(problem, flow, placement, column, out);
        write_cell(placement->admitted ? "" : refusal_name(placement->reason), out);
        write_cell(placement->admitted ? "" : placement->detail ?: "", out);
        fputc('\n', out);
    }
}
