// SPDX-License-Identifier: BSD-2-Clause
/* A measurement as tables for a terminal. */
#include <inttypes.h>

#include "control/measure/measure.h"
#include "control/measure/stats/summary.h"
#include "lib/text/table.h"
#include "lib/text/units.h"

#define MAX_REASONS 30
#define FLOW_HEADINGS "flow|window|>planned|>median|>p99|>max|>sent|>lost|>in window|verdict"

static void time_cell(struct table *table, const struct flow_stats *stats, ns_t time)
{
    table_text(table, stats->latency.count ? summary_time(time).text : "-");
}

static void window_cell(struct table *table, const struct flow_stats *stats)
{
    table_cell(table, "%s to %s", units_time(stats->earliest).text, units_time(stats->latest).text);
}

static void in_window_cell(struct table *table, const struct flow_stats *stats)
{
    table_text(table, summary_share(stats->in_window, stats->latency.count).text);
}

const char *measure_verdict_word(enum verdict verdict)
{
    return verdict == VERDICT_MISSED ? "MISSED" : verdict_name(verdict);
}

static void outcome_cells(struct table *table, const struct outcome *outcome)
{
    const struct flow_stats *stats = outcome->stats;

    time_cell(table, stats, distribution_quantile(&stats->latency, 0.5));
    time_cell(table, stats, distribution_quantile(&stats->latency, 0.99));
    time_cell(table, stats, stats->latency.max);
    table_cell(table, "%" PRIu32, stats->sent);
    table_cell(table, "%" PRIu32, stats->sent - stats->received);
    in_window_cell(table, stats);
    table_text(table, measure_verdict_word(outcome->verdict));
}

static void listener_rows(struct table *table, const struct problem *problem,
                          const struct measured_flow *result)
{
    const position_list *listeners = &result->stream->flow->listeners;

    for (size_t i = 0; i < listeners->count; i++) {
        table_cell(table, "  to %s", problem->nodes.at[listeners->at[i]].name);
        table_text(table, "");
        table_text(table, "");
        outcome_cells(table, &result->listeners[i]);
        table_text(table, "");
    }
}

static void print_flows(const struct measurement *measurement, FILE *out)
{
    bool trees = measurement->curves > measurement->count;
    struct table *table = table_new(trees ? FLOW_HEADINGS "|>skew" : FLOW_HEADINGS);

    for (size_t i = 0; i < measurement->count; i++) {
        const struct measured_flow *result = &measurement->results[i];
        const struct flow_stream *stream = result->stream;

        table_text(table, stream->flow->id);
        window_cell(table, result->all.stats);
        table_text(table, summary_time(result->placement->latency).text);
        outcome_cells(table, &result->all);
        if (flow_is_tree(stream->flow))
            time_cell(table, result->all.stats, stream_skew(stream));
        else if (trees)
            table_text(table, "");
        listener_rows(table, measurement->problem, result);
    }
    table_finish(table, out);
}

static void miss_row(struct table *table, const struct problem *problem, const char *flow,
                     const struct miss *miss)
{
    table_text(table, flow);
    table_cell(table, "%" PRIu64 " %s", miss->packets, miss_kind_name(miss->kind));
    table_text(table, cause_name(miss->cause));
    if (miss->to != NO_INDEX)
        table_cell(table, "%s > %s", problem->nodes.at[miss->node].name,
                   problem->nodes.at[miss->to].name);
    else
        table_text(table, miss->node == NO_INDEX ? "-" : problem->nodes.at[miss->node].name);
    table_text(table, miss->detail);
}

/* Adds the reasons of the flows with one verdict, and counts those that there is no room for. */
static void reason_rows(struct table *table, const struct measurement *measurement,
                        enum verdict verdict, size_t *rows)
{
    for (size_t i = 0; i < measurement->count; i++) {
        const struct measured_flow *result = &measurement->results[i];
        const char *id = result->stream->flow->id;

        if (result->all.verdict != verdict)
            continue;
        if (verdict == VERDICT_UNMEASURED && (*rows)++ < MAX_REASONS) {
            const char *cells[] = {id, "all", "-", "-"};

            for (size_t cell = 0; cell < ARRAY_SIZE(cells); cell++)
                table_text(table, cells[cell]);
            table_cell(table, "not measured: %s", measure_why_unmeasured(result));
        }
        vec_each (miss, &result->all.misses)
            if ((*rows)++ < MAX_REASONS)
                miss_row(table, measurement->problem, id, miss);
    }
}

static void print_reasons(const struct measurement *measurement, FILE *out)
{
    static const enum verdict worst_first[] = {VERDICT_MISSED, VERDICT_UNMEASURED, VERDICT_CUT,
                                               VERDICT_MET};
    struct table *table = table_new("flow|packets|cause|where|why");
    size_t rows = 0;

    for (size_t i = 0; i < ARRAY_SIZE(worst_first); i++)
        reason_rows(table, measurement, worst_first[i], &rows);
    if (rows)
        fputc('\n', out);
    table_finish(table, out);
    if (rows > MAX_REASONS)
        fprintf(out, "and %zu more, which --json lists\n", rows - MAX_REASONS);
}

void measure_print_verdicts(const struct measurement *measurement, const size_t *counts, FILE *out)
{
    static const char *const others[] = {[VERDICT_CUT] = "lost packets only to a cut",
                                         [VERDICT_MISSED] = "missed",
                                         [VERDICT_UNMEASURED] = "could not be measured"};

    fprintf(out, "%zu of %zu %s", counts[VERDICT_MET], measurement->count,
            measurement->count == 1 ? "flow met its window" : "flows met their windows");
    for (enum verdict verdict = VERDICT_CUT; verdict < ARRAY_SIZE(others); verdict++)
        if (counts[verdict])
            fprintf(out, "; %zu %s", counts[verdict], others[verdict]);
    if (measurement->slow)
        fprintf(out, "; this host could not send %zu at the full rate", measurement->slow);
    fputs(".\n", out);
}

void measure_print(const struct measurement *measurement, FILE *out)
{
    size_t counts[VERDICT_UNMEASURED + 1];

    if (!measurement->count) {
        fputs("No flow was admitted, so nothing was measured.\n", out);
        return;
    }
    print_flows(measurement, out);
    print_reasons(measurement, out);
    for (enum verdict verdict = 0; verdict < ARRAY_SIZE(counts); verdict++)
        counts[verdict] = measure_count(measurement, verdict);
    fputc('\n', out);
    measure_print_verdicts(measurement, counts, out);
}
