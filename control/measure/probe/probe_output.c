// SPDX-License-Identifier: BSD-2-Clause
/* A probe's results as JSON and as text. */
#include <inttypes.h>
#include <math.h>

#include "control/formats/plan_json.h"
#include "control/measure/probe/probe_result.h"
#include "control/measure/stats/summary.h"
#include "lib/text/table.h"
#include "lib/text/text.h"

#define PROBE_JSON_FORMAT 1
#define SILENT "no reflector answered"

static const char *stamps_name(bool hardware)
{
    return hardware ? "hardware" : "software";
}

static json_t *flow_json(const struct probe_result *result)
{
    const struct flow *flow = result->flow;
    json_t *window = result->has_window
                         ? json_pack("{sI sI}", "min", (json_int_t)result->stats.earliest, "max",
                                     (json_int_t)result->stats.latest)
                         : NULL;

    return json_pack("{ss* so sI sI sI so*}", "id", flow->id, "match", match_json(&flow->match),
                     "packet_bytes", (json_int_t)flow_packet_bytes(flow), "burst",
                     (json_int_t)flow->burst, "rate_bps", (json_int_t)llround(flow->rate),
                     "window_ns", window);
}

static json_t *clocks_json(const struct probe_result *result)
{
    json_t *error = result->stats.latency.count ? json_integer(result->error) : json_null();

    return json_pack("{ss so sf ss ss}", "basis", clock_basis_name(result->basis), "error_ns",
                     error, "drift_ppm", round(result->drift * 1e9) / 1e3, "sender",
                     stamps_name(result->hardware_here), "reflector",
                     stamps_name(result->hardware_there));
}

static json_t *measured_json(const struct probe_result *result)
{
    json_t *object = summary_counts(&result->stats, result->sent);

    json_object_set_new(object, "replies_lost", json_integer(result->replies_lost));
    json_object_set_new(object, "verdict", json_string(verdict_name(result->verdict)));
    if (result->spread.count)
        json_object_set_new(object, "spread_ns", summary_distribution(&result->spread));
    if (result->round_trip.count)
        json_object_set_new(object, "round_trip_ns", summary_distribution(&result->round_trip));
    if (!result->stats.latency.count)
        return object;
    summary_add_latency(object, &result->stats);
    json_object_set_new(object, "surely_in_window", json_integer(result->surely_in));
    json_object_set_new(object, "surely_outside", json_integer(result->surely_outside));
    summary_add_curves(object, &result->stats, 1);
    return object;
}

static json_t *listeners_json(const struct probe_results *results)
{
    json_t *list = json_array();

    vec_each (result, &results->answered) {
        json_t *object =
            json_pack("{ss* ss so}", "to", result->name, "address",
                      prefix_format(&result->address).text, "clocks", clocks_json(result));

        json_object_update_new(object, measured_json(result));
        json_array_append_new(list, object);
    }
    vec_each (name, &results->silent)
        json_array_append_new(list, json_pack("{ss* ss ss}", "to", *name, "verdict",
                                              verdict_name(VERDICT_MISSED), "detail", SILENT));
    return list;
}

json_t *probe_results_json(const struct probe_results *results)
{
    const struct probe_result *result = probe_results_worst(results);
    json_t *measured = measured_json(result);
    ns_t skew, error;

    json_object_set_new(measured, "verdict",
                        json_string(verdict_name(probe_results_verdict(results))));
    if (probe_results_skew(results, &skew, &error))
        json_object_update_new(measured, json_pack("{sI sI}", "skew_ns", (json_int_t)skew,
                                                   "skew_error_ns", (json_int_t)error));
    if (probe_reaches_several(&result->flow->match))
        json_object_set_new(measured, "listeners", listeners_json(results));
    return json_pack("{si so so so so}", "format", PROBE_JSON_FORMAT, "run",
                     summary_run(result->started, result->duration, result->sent.pattern), "flow",
                     flow_json(result), "clocks", clocks_json(result), "measured", measured);
}

static void time_cells(struct table *table, const struct distribution *times, ns_t error)
{
    static const double fractions[] = {0, 0.5, 0.99, 0.999, 1};

    for (size_t i = 0; i < ARRAY_SIZE(fractions); i++)
        table_text(table, times->count
                              ? summary_time(distribution_quantile(times, fractions[i])).text
                              : "-");
    if (error)
        table_cell(table, "+-%s", units_time(error).text);
    else
        table_text(table, times->count ? "none" : "-");
}

static void times_row(struct table *table, const char *name, const struct distribution *times,
                      ns_t error)
{
    if (!times->count)
        return;
    table_text(table, name);
    time_cells(table, times, error);
}

static void print_clocks(const struct probe_result *result, FILE *out)
{
    static const char *const bases[] = {
        [BASIS_STATED] = "as --clock-error says",
        [BASIS_KERNEL] = "as their time daemons say",
        [BASIS_ROUND_TRIP] = "as the quickest round trips show",
    };

    fprintf(out, "Timestamps: %s here, %s at the reflector.\n", stamps_name(result->hardware_here),
            stamps_name(result->hardware_there));
    if (result->basis == BASIS_SAME_CLOCK)
        fputs("Both ends read one clock.\n", out);
    else if (result->stats.latency.count)
        fprintf(out,
                "The ends have separate clocks, so one-way figures are right only to %s, %s.\n"
                "Spread and round trip need no synchronisation. The clocks drift by %.1f ppm.\n",
                units_time(result->error).text, bases[result->basis], result->drift * 1e6);
    else
        fputs("The ends have separate clocks and nothing bounds their offset, so there are no "
              "one-way figures.\n",
              out);
}

static void print_verdict(enum verdict verdict, FILE *out)
{
    fprintf(out, "Verdict: %s%s\n", verdict_name(verdict),
            verdict == VERDICT_INCONCLUSIVE ? "; synchronise the clocks and give --clock-error"
                                            : "");
}

static void print_window(const struct probe_result *result, FILE *out)
{
    const struct flow_stats *stats = &result->stats;

    if (result->has_window)
        fprintf(out, "Window %s to %s: %s of packets surely inside, %s surely outside.\n",
                units_time(stats->earliest).text, units_time(stats->latest).text,
                summary_share(result->surely_in, stats->latency.count).text,
                summary_share(result->surely_outside, stats->latency.count).text);
}

static void print_one(const struct probe_result *result, FILE *out)
{
    const struct flow_stats *stats = &result->stats;
    struct table *table = table_new("time|>min|>median|>p99|>p99.9|>max|>clock error");

    times_row(table, "one way", &stats->latency, result->error);
    times_row(table, "spread", &result->spread, 0);
    times_row(table, "round trip", &result->round_trip, 0);
    table_finish(table, out);
    fprintf(out,
            "\nPackets: %" PRIu32 " sent, %" PRIu32 " lost, %" PRIu64 " duplicated, %" PRIu32
            " reordered; %" PRIu32 " replies lost.\n",
            stats->sent, stats->sent - stats->received, stats->duplicates, stats->reordered,
            result->replies_lost);
    if (stats->steps)
        fprintf(out, "Jitter: %s from one packet to the next.\n",
                units_time(flow_stats_jitter(stats)).text);
    print_clocks(result, out);
    print_window(result, out);
}

static void listener_row(struct table *table, const struct probe_result *result)
{
    const struct flow_stats *stats = &result->stats;

    table_text(table, result->name ?: prefix_format(&result->address).text);
    time_cells(table, &stats->latency, result->error);
    table_cell(table, "%" PRIu32, stats->sent - stats->received);
    table_cell(table, "%" PRIu64, stats->duplicates);
    table_cell(table, "%" PRIu32, stats->reordered);
    table_text(table, verdict_name(result->verdict));
}

static void print_several(const struct probe_results *results, FILE *out)
{
    const struct probe_result *any = results->answered.at;
    struct table *table = table_new(
        "listener|>min|>median|>p99|>p99.9|>max|>clock error|>lost|>duplicated|>reordered|verdict");
    ns_t skew, error;

    vec_each (result, &results->answered)
        listener_row(table, result);
    table_finish(table, out);
    fprintf(out, "\nPackets: %" PRIu32 " sent. The times are one way.\n", any->stats.sent);
    vec_each (name, &results->silent) {
        AUTO_FREE char *line = xasprintf("At %s, " SILENT ".", *name ?: "one more listener");

        text_make_harmless(line);
        fprintf(out, "%s\n", line);
    }
    if (probe_results_skew(results, &skew, &error))
        fprintf(out, "Skew: %s between the listeners' medians%s%s.\n", units_time(skew).text,
                error ? ", give or take " : "", error ? units_time(error).text : "");
    if (any->has_window)
        fprintf(out, "Window %s to %s.\n", units_time(any->stats.earliest).text,
                units_time(any->stats.latest).text);
}

void probe_results_print(const struct probe_results *results, FILE *out)
{
    if (results->answered.count + results->silent.count > 1)
        print_several(results, out);
    else
        print_one(results->answered.at, out);
    print_verdict(probe_results_verdict(results), out);
}
