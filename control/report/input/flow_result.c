// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/input/flow_result.h"

#include <math.h>
#include <string.h>

const char *mark_name(enum mark mark)
{
    static const char *const names[] = {"admitted", "met", "unmeasured", "cut", "missed"};

    return names[mark];
}

static enum mark read_mark(const struct field *measured, const struct outcome *outcome)
{
    struct field verdict = field_at(measured, "verdict");
    const char *word = field_text(verdict);

    if (!word && outcome->sent == 0)
        return MARK_UNMEASURED;
    if (!word)
        return outcome->in_window == outcome->sent ? MARK_MET : MARK_MISSED;
    for (enum mark mark = MARK_MET; mark < MARKS; mark++)
        if (strcmp(word, mark_name(mark)) == 0)
            return mark;
    field_refuse(&verdict, "met, missed, cut or unmeasured");
    return MARK_UNMEASURED;
}

/* Timestamps from two devices can put a very short latency below zero. */
static double latency_of(struct field field)
{
    return field_between(field, -FIELD_MAX, FIELD_MAX);
}

static void read_latency(const struct field *measured, struct outcome *outcome)
{
    static const char *const keys[] = {"min", "p50", "p99", "p999", "max"};
    double *values[] = {&outcome->min, &outcome->p50, &outcome->p99, &outcome->p999, &outcome->max};
    struct field latency = field_at(measured, "latency_ns");

    for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
        *values[i] = outcome->received > 0 ? latency_of(field_needed(&latency, keys[i])) : NAN;
        if (i && *values[i] < *values[i - 1])
            field_refuse(&latency, "min, p50, p99, p999 and max in ascending order");
    }
}

static void read_series(const struct field *measured, struct outcome *outcome)
{
    struct field series = field_at(measured, "series");
    struct field min = field_at(&series, "min_ns"), mean = field_at(&series, "mean_ns");
    struct field max = field_at(&series, "max_ns"), lost = field_at(&series, "lost");
    const struct field *others[] = {&mean, &max, &lost};
    size_t count = field_count(&min);

    if (!series.value)
        return;
    outcome->interval = field_between(field_needed(&series, "interval_ns"), 1, FIELD_MAX);
    for (size_t i = 0; i < ARRAY_SIZE(others); i++)
        if (field_count(others[i]) != count)
            field_refuse(others[i], "a list as long as min_ns");
    for (size_t i = 0; i < count; i++) {
        struct bin bin = {latency_of(field_item(&min, i)), latency_of(field_item(&mean, i)),
                          latency_of(field_item(&max, i)),
                          field_between(field_item(&lost, i), 0, FIELD_MAX)};

        if (isnan(bin.min + bin.mean + bin.max))
            bin.min = bin.mean = bin.max = NAN;
        vec_push(&outcome->series, bin);
    }
}

static void read_quantiles(const struct field *measured, struct outcome *outcome)
{
    struct field list = field_at(measured, "quantiles");
    struct quantile last = {0, -FIELD_MAX};

    for (size_t i = 0; i < field_count(&list); i++) {
        struct field pair = field_item(&list, i);
        struct quantile next = {field_between(field_item(&pair, 0), 0, 1),
                                latency_of(field_item(&pair, 1))};

        if (!(next.share >= last.share && next.latency >= last.latency))
            field_refuse(&pair, "[fraction, ns], neither below the one before");
        vec_push(&outcome->quantiles, last = next);
    }
    if (outcome->quantiles.count || isnan(outcome->min))
        return;

    const struct quantile summary[] = {{0, outcome->min},
                                       {0.5, outcome->p50},
                                       {0.99, outcome->p99},
                                       {0.999, outcome->p999},
                                       {1, outcome->max}};

    for (size_t i = 0; i < ARRAY_SIZE(summary); i++)
        vec_push(&outcome->quantiles, summary[i]);
}

static void read_misses(const struct field *measured, struct outcome *outcome)
{
    struct field list = field_at(measured, "misses");

    for (size_t i = 0; i < field_count(&list); i++) {
        struct field miss = field_item(&list, i);

        vec_push(&outcome->misses, (struct miss){
                                       .kind = field_text(field_at(&miss, "kind")),
                                       .cause = field_text(field_at(&miss, "cause")),
                                       .node = field_text(field_at(&miss, "node")),
                                       .to = field_text(field_at(&miss, "to")),
                                       .detail = field_text(field_at(&miss, "detail")),
                                       .packets = field_number(&miss, "packets"),
                                   });
    }
}

struct outcome outcome_read(const struct field *measured)
{
    struct outcome outcome = {0};

    if (measured->value) {
        outcome.sent = field_between(field_needed(measured, "sent"), 0, FIELD_MAX);
        outcome.received = field_between(field_needed(measured, "received"), 0, FIELD_MAX);
        outcome.in_window = field_between(field_needed(measured, "in_window"), 0, outcome.sent);
        outcome.lost = fmax(outcome.sent - outcome.received, 0);
        outcome.duplicates = field_number(measured, "duplicates");
        outcome.reordered = field_number(measured, "reordered");
        outcome.detail = field_text(field_at(measured, "detail"));
        outcome.mark = read_mark(measured, &outcome);
    }
    read_latency(measured, &outcome);
    read_series(measured, &outcome);
    read_quantiles(measured, &outcome);
    read_misses(measured, &outcome);
    return outcome;
}

void outcome_free(struct outcome *outcome)
{
    vec_free(&outcome->series);
    vec_free(&outcome->quantiles);
    vec_free(&outcome->misses);
}
