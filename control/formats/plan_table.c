// SPDX-License-Identifier: BSD-2-Clause
/* A plan for people. */
#include <math.h>
#include <string.h>

#include "control/formats/plan_text.h"
#include "control/formats/row_text.h"
#include "control/model/needs.h"
#include "lib/text/table.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

/* To six places, but never rounded up to certainty. */
static struct number_text reliability_text(double reliability)
{
    double millionths = round(reliability * 1e6);

    return number_exact((millionths == 1e6 && reliability < 1 ? millionths - 1 : millionths) / 1e6);
}

static void add_window(struct table *table, const struct flow *flow)
{
    char text[2 * sizeof(struct units_text) + 8], *at = text;

    at = stpcpy(stpcpy(at, flow->deadline ? "up to " : ""), units_time(flow->latency).text);
    if (!flow->deadline)
        stpcpy(stpcpy(at, " +/- "), units_time(flow->tolerance).text);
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
            add_window(table, flow);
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
    fprintf(out, "%zu of %zu flow%s admitted, on %zu node%s and %zu directed link%s.\n", count,
            total, text_plural(total), problem->nodes.count, text_plural(problem->nodes.count),
            problem->links.count, text_plural(problem->links.count));
}
