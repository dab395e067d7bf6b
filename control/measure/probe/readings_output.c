// SPDX-License-Identifier: BSD-2-Clause
/* A probe's readings as JSON and as text. */
#include <inttypes.h>
#include <math.h>

#include "control/formats/plan_json.h"
#include "control/measure/probe/readings.h"
#include "control/measure/summary.h"
#include "lib/text/table.h"

#define PROBE_JSON_FORMAT 1

static const char *stamps_name(bool hardware)
{
    return hardware ? "hardware" : "software";
}

static json_t *flow_json(const struct readings *readings)
{
    const struct flow *flow = readings->flow;
    json_t *window = readings->has_window
                         ? json_pack("{sI sI}", "min", (json_int_t)readings->tally.earliest, "max",
                                     (json_int_t)readings->tally.latest)
                         : NULL;

    return json_pack("{ss* so sI sI sI so*}", "id", flow->id, "match", match_json(&flow->match),
                     "packet_bytes", (json_int_t)flow_packet_bytes(flow), "burst",
                     (json_int_t)flow->burst, "rate_bps", (json_int_t)llround(flow->rate),
                     "window_ns", window);
}

static json_t *clocks_json(const struct readings *readings)
{
    json_t *error = readings->tally.latency.count ? json_integer(readings->error) : json_null();

    return json_pack("{ss so sf ss ss}", "basis", clock_basis_name(readings->basis), "error_ns",
                     error, "drift_ppm", round(readings->drift * 1e9) / 1e3, "sender",
                     stamps_name(readings->hardware_here), "reflector",
                     stamps_name(readings->hardware_there));
}

static json_t *measured_json(const struct readings *readings)
{
    json_t *object = summary_counts(&readings->tally, readings->sent);

    json_object_set_new(object, "replies_lost", json_integer(readings->replies_lost));
    json_object_set_new(object, "verdict", json_string(verdict_name(readings->verdict)));
    if (readings->spread.count)
        json_object_set_new(object, "spread_ns", summary_figures(&readings->spread));
    if (readings->round_trip.count)
        json_object_set_new(object, "round_trip_ns", summary_figures(&readings->round_trip));
    if (!readings->tally.latency.count)
        return object;
    summary_add_latency(object, &readings->tally);
    json_object_set_new(object, "surely_in_window", json_integer(readings->surely_in));
    json_object_set_new(object, "surely_outside", json_integer(readings->surely_outside));
    summary_add_curves(object, &readings->tally, 1);
    return object;
}

json_t *readings_json(const struct readings *readings)
{
    return json_pack("{si so so so so}", "format", PROBE_JSON_FORMAT, "run",
                     summary_run(readings->started, readings->duration, readings->sent.pattern),
                     "flow", flow_json(readings), "clocks", clocks_json(readings), "measured",
                     measured_json(readings));
}

static void figures_row(struct table *table, const char *name, const struct distribution *times,
                        ns_t error)
{
    static const double fractions[] = {0, 0.5, 0.99, 0.999, 1};

    if (!times->count)
        return;
    table_text(table, name);
    for (size_t i = 0; i < ARRAY_SIZE(fractions); i++)
        table_text(table, summary_time(distribution_quantile(times, fractions[i])).text);
    if (error)
        table_cell(table, "+-%s", units_time(error).text);
    else
        table_text(table, "none");
}

static void print_clocks(const struct readings *readings, FILE *out)
{
    static const char *const bases[] = {
        [BASIS_STATED] = "as --clock-error says",
        [BASIS_KERNEL] = "as their time daemons say",
        [BASIS_ROUND_TRIP] = "as the quickest round trips show",
    };

    fprintf(out, "Timestamps: %s here, %s at the reflector.\n",
            stamps_name(readings->hardware_here), stamps_name(readings->hardware_there));
    if (readings->basis == BASIS_SAME_CLOCK)
        fputs("Both ends read one clock.\n", out);
    else if (readings->tally.latency.count)
        fprintf(out,
                "The ends have separate clocks, so one-way figures are right only to %s, %s.\n"
                "Spread and round trip need no synchronisation. The clocks drift by %.1f ppm.\n",
                units_time(readings->error).text, bases[readings->basis], readings->drift * 1e6);
    else
        fputs("The ends have separate clocks and nothing bounds their offset, so there are no "
              "one-way figures.\n",
              out);
}

static void print_verdict(const struct readings *readings, FILE *out)
{
    const struct tally *tally = &readings->tally;

    if (readings->has_window)
        fprintf(out, "Window %s to %s: %s of packets surely inside, %s surely outside.\n",
                units_time(tally->earliest).text, units_time(tally->latest).text,
                summary_share(readings->surely_in, tally->latency.count).text,
                summary_share(readings->surely_outside, tally->latency.count).text);
    fprintf(out, "Verdict: %s%s\n", verdict_name(readings->verdict),
            readings->verdict == VERDICT_INCONCLUSIVE
                ? "; synchronise the clocks and give --clock-error"
                : "");
}

void readings_print(const struct readings *readings, FILE *out)
{
    const struct tally *tally = &readings->tally;
    struct table *table = table_new("time|>min|>median|>p99|>p99.9|>max|>clock error");

    figures_row(table, "one way", &tally->latency, readings->error);
    figures_row(table, "spread", &readings->spread, 0);
    figures_row(table, "round trip", &readings->round_trip, 0);
    table_finish(table, out);
    fprintf(out,
            "\nPackets: %" PRIu32 " sent, %" PRIu32 " lost, %" PRIu64 " duplicated, %" PRIu32
            " reordered; %" PRIu32 " replies lost.\n",
            tally->sent, tally->sent - tally->received, tally->duplicates, tally->reordered,
            readings->replies_lost);
    if (tally->steps)
        fprintf(out, "Jitter: %s from one packet to the next.\n",
                units_time(tally_jitter(tally)).text);
    print_clocks(readings, out);
    print_verdict(readings, out);
}
