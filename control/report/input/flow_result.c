// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/input/flow_result.h"

#include <math.h>
#include <string.h>

const char *result_verdict_name(enum result_verdict verdict)
{
    static const char *const names[] = {"admitted", "met", "unmeasured", "cut", "missed"};

    return names[verdict];
}

enum result_verdict result_verdict_read(const struct field *measured, double sent, double in_window)
{
    struct field field = field_at(measured, "verdict");
    const char *word = field_text(field);

    if (!word && sent == 0)
        return RESULT_UNMEASURED;
    if (!word)
        return in_window == sent ? RESULT_MET : RESULT_MISSED;
    for (enum result_verdict verdict = RESULT_MET; verdict < RESULT_VERDICTS; verdict++)
        if (strcmp(word, result_verdict_name(verdict)) == 0)
            return verdict;
    field_refuse(&field, "met, missed, cut or unmeasured");
    return RESULT_UNMEASURED;
}

/* Timestamps from two devices can put a very short latency below zero. */
static double latency_of(struct field field)
{
    return field_between(field, -FIELD_MAX, FIELD_MAX);
}

static void read_latency(const struct field *measured, struct flow_result *result)
{
    static const char *const keys[] = {"min", "p50", "p99", "p999", "max"};
    double *values[] = {&result->min, &result->p50, &result->p99, &result->p999, &result->max};
    struct field latency = field_at(measured, "latency_ns");

    for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
        *values[i] = result->received > 0 ? latency_of(field_needed(&latency, keys[i])) : NAN;
        if (i && *values[i] < *values[i - 1])
            field_refuse(&latency, "min, p50, p99, p999 and max in ascending order");
    }
}

static void read_series(const struct field *measured, struct flow_result *result)
{
    struct field series = field_at(measured, "series");
    struct field min = field_at(&series, "min_ns"), mean = field_at(&series, "mean_ns");
    struct field max = field_at(&series, "max_ns"), lost = field_at(&series, "lost");
    const struct field *others[] = {&mean, &max, &lost};
    size_t count = field_count(&min);

    if (!series.value)
        return;
    result->interval = field_between(field_needed(&series, "interval_ns"), 1, FIELD_MAX);
    for (size_t i = 0; i < ARRAY_SIZE(others); i++)
        if (field_count(others[i]) != count)
            field_refuse(others[i], "a list as long as min_ns");
    for (size_t i = 0; i < count; i++) {
        struct result_bin bin = {latency_of(field_item(&min, i)), latency_of(field_item(&mean, i)),
                                 latency_of(field_item(&max, i)),
                                 field_between(field_item(&lost, i), 0, FIELD_MAX)};

        if (isnan(bin.min + bin.mean + bin.max))
            bin.min = bin.mean = bin.max = NAN;
        vec_push(&result->series, bin);
    }
}

static void read_quantiles(const struct field *measured, struct flow_result *result)
{
    struct field list = field_at(measured, "quantiles");
    struct quantile last = {0, -FIELD_MAX};

    for (size_t i = 0; i < field_count(&list); i++) {
        struct field pair = field_item(&list, i);
        struct quantile next = {field_between(field_item(&pair, 0), 0, 1),
                                latency_of(field_item(&pair, 1))};

        if (!(next.share >= last.share && next.latency >= last.latency))
            field_refuse(&pair, "[fraction, ns], neither below the one before");
        vec_push(&result->quantiles, last = next);
    }
    if (result->quantiles.count || isnan(result->min))
        return;

    const struct quantile summary[] = {{0, result->min},
                                       {0.5, result->p50},
                                       {0.99, result->p99},
                                       {0.999, result->p999},
                                       {1, result->max}};

    for (size_t i = 0; i < ARRAY_SIZE(summary); i++)
        vec_push(&result->quantiles, summary[i]);
}

static void read_misses(const struct field *measured, struct flow_result *result)
{
    struct field list = field_at(measured, "misses");

    for (size_t i = 0; i < field_count(&list); i++) {
        struct field miss = field_item(&list, i);

        vec_push(&result->misses, (struct result_miss){
                                      .kind = field_text(field_at(&miss, "kind")),
                                      .cause = field_text(field_at(&miss, "cause")),
                                      .node = field_text(field_at(&miss, "node")),
                                      .to = field_text(field_at(&miss, "to")),
                                      .detail = field_text(field_at(&miss, "detail")),
                                      .packets = field_number(&miss, "packets"),
                                  });
    }
}

static struct flow_result read_figures(const struct field *measured)
{
    struct flow_result result = {0};

    if (measured->value) {
        result.sent = field_between(field_needed(measured, "sent"), 0, FIELD_MAX);
        result.received = field_between(field_needed(measured, "received"), 0, FIELD_MAX);
        result.in_window = field_between(field_needed(measured, "in_window"), 0, result.sent);
        result.lost = fmax(result.sent - result.received, 0);
        result.duplicates = field_number(measured, "duplicates");
        result.reordered = field_number(measured, "reordered");
        result.detail = field_text(field_at(measured, "detail"));
        result.verdict = result_verdict_read(measured, result.sent, result.in_window);
    }
    read_latency(measured, &result);
    read_series(measured, &result);
    read_quantiles(measured, &result);
    read_misses(measured, &result);
    return result;
}

struct flow_result flow_result_read(const struct field *measured)
{
    struct flow_result result = read_figures(measured);
    struct field list = field_at(measured, "listeners");

    result.skew = field_number(measured, "skew_ns");
    for (size_t i = 0; i < field_count(&list); i++) {
        struct field item = field_item(&list, i);
        struct flow_result listener = read_figures(&item);

        listener.to = field_needed_text(field_at(&item, "to"));
        vec_push(&result.listeners, listener);
    }
    return result;
}

static void free_figures(struct flow_result *result)
{
    vec_free(&result->series);
    vec_free(&result->quantiles);
    vec_free(&result->misses);
}

void flow_result_free(struct flow_result *result)
{
    vec_each (listener, &result->listeners)
        free_figures(listener);
    vec_free(&result->listeners);
    free_figures(result);
}
