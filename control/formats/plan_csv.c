// SPDX-License-Identifier: BSD-2-Clause
/* A plan for spreadsheets. */
#include <inttypes.h>
#include <string.h>

#include "control/formats/plan_text.h"
#include "control/formats/row_text.h"
#include "lib/text/number.h"
#include "lib/text/text.h"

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

        write_text(flow->id, out);
        write_cell(problem->nodes.at[flow->from].name, out);
        write_cell(problem->nodes.at[flow->to].name, out);
        fprintf(out, ",%s,%" PRId64 ",%" PRId64, placement->admitted ? "true" : "false",
                flow_earliest(flow), flow_latest(flow));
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
