// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/stats/summary.h"

#include <math.h>
#include <stdio.h>
#include <sys/param.h>
#include <sys/utsname.h>

#define MAX_BINS 200
#define MIN_BINS 10
/* Shared by the flows of a run. */
#define ALL_BINS 40000

static size_t bins_for(size_t flows)
{
    return MAX(MIN(ALL_BINS / flows, MAX_BINS), MIN_BINS);
}

ns_t summary_interval(ns_t duration, size_t flows)
{
    /* A sender's overtime adds bins, but never more than as many again. */
    ns_t span = MAX(duration, sender_time_limit(duration) / 2);

    return howmany(span, (ns_t)bins_for(flows));
}

json_t *summary_distribution(const struct distribution *distribution)
{
    return json_pack("{sI sI sI sI sI sI}", "min", (json_int_t)distribution->min, "p50",
                     (json_int_t)distribution_quantile(distribution, 0.5), "p99",
                     (json_int_t)distribution_quantile(distribution, 0.99), "p999",
                     (json_int_t)distribution_quantile(distribution, 0.999), "max",
                     (json_int_t)distribution->max, "mean",
                     (json_int_t)distribution_mean(distribution));
}

json_t *summary_counts(const struct flow_stats *stats, struct sender_summary sent)
{
    return json_pack("{sI sI sI sI sI sI sf}", "planned", (json_int_t)sent.planned, "sent",
                     (json_int_t)stats->sent, "received", (json_int_t)stats->received, "lost",
                     (json_int_t)(stats->sent - stats->received), "duplicates",
                     (json_int_t)stats->duplicates, "reordered", (json_int_t)stats->reordered,
                     "rate_share", round(sent.rate_share * 1000) / 1000);
}

void summary_add_latency(json_t *object, const struct flow_stats *stats)
{
    json_object_set_new(object, "in_window", json_integer(stats->in_window));
    json_object_set_new(object, "early", json_integer(stats->early));
    json_object_set_new(object, "late", json_integer(stats->late));
    json_object_set_new(object, "latency_ns", summary_distribution(&stats->latency));
    json_object_set_new(object, "jitter_ns", json_integer(flow_stats_jitter(stats)));
}

static json_t *series_json(const struct flow_stats *stats)
{
    json_t *min = json_array(), *mean = json_array(), *max = json_array(), *lost = json_array();

    vec_each (bin, &stats->series) {
        json_array_append_new(min, bin->timed ? json_integer(bin->min) : json_null());
        json_array_append_new(mean, bin->timed ? json_integer(llround(bin->sum / bin->timed))
                                               : json_null());
        json_array_append_new(max, bin->timed ? json_integer(bin->max) : json_null());
        json_array_append_new(lost, json_integer(bin->lost));
    }
    return json_pack("{sI so so so so}", "interval_ns", (json_int_t)stats->interval, "min_ns", min,
                     "mean_ns", mean, "max_ns", max, "lost", lost);
}

static void add_quantile(json_t *list, const struct distribution *distribution, double fraction)
{
    json_array_append_new(
        list,
        json_pack("[fI]", fraction, (json_int_t)distribution_quantile(distribution, fraction)));
}

static json_t *quantiles_json(const struct distribution *distribution, size_t flows)
{
    /* The shares of packets beyond each point, in thousandths and then ever smaller. */
    static const int fine[] = {900, 800, 700, 600, 500, 400, 300, 250, 200, 150, 120, 100, 0};
    static const int coarse[] = {500, 100, 0};
    const int *steps = bins_for(flows) == MAX_BINS ? fine : coarse;
    json_t *list = json_array();

    if (!distribution->count)
        return list;
    add_quantile(list, distribution, 0);
    if (steps == fine) {
        add_quantile(list, distribution, 0.001);
        add_quantile(list, distribution, 0.01);
    }
    for (int64_t whole = 1000; whole <= 1000 * (int64_t)distribution->count; whole *= 10)
        for (const int *step = steps; *step && *step * (int64_t)distribution->count >= whole;
             step++)
            add_quantile(list, distribution, (double)(whole - *step) / (double)whole);
    add_quantile(list, distribution, 1);
    return list;
}

void summary_add_curves(json_t *object, const struct flow_stats *stats, size_t flows)
{
    json_object_set_new(object, "series", series_json(stats));
    json_object_set_new(object, "quantiles", quantiles_json(&stats->latency, flows));
}

json_t *summary_run(ns_t started, ns_t duration, enum pattern pattern)
{
    struct utsname host;
    struct tm calendar;
    char date[32];

    uname(&host);
    strftime(date, sizeof(date), "%FT%TZ", gmtime_r(&(time_t){started / NS_PER_S}, &calendar));
    return json_pack("{ss ss ss sI ss}", "version", GLBF_VERSION, "kernel", host.release, "started",
                     date, "duration_ns", (json_int_t)duration, "pattern", pattern_name(pattern));
}

struct units_text summary_time(ns_t time)
{
    struct units_text out;

    snprintf(out.text, sizeof(out.text), "%.3f ms", (double)time / NS_PER_MS);
    return out;
}

struct units_text summary_share(uint64_t part, uint64_t whole)
{
    struct units_text out = {"-"};
    unsigned hundredths = whole ? part * 10000 / whole : 0;

    if (whole)
        snprintf(out.text, sizeof(out.text), "%u.%02u%%", hundredths / 100, hundredths % 100);
    return out;
}
