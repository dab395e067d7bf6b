// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/error_counts.h"

#include <math.h>
#include <sys/param.h>

uint32_t error_bucket(ns_t error)
{
    return error < 0 ? GLBF_ERROR_CODES - 1 - glbf_time_to_code(-1 - error, GLBF_ERROR_BITS)
                     : GLBF_ERROR_CODES + glbf_time_to_code(error, GLBF_ERROR_BITS);
}

static size_t entries(const Glbf__Observed *observed)
{
    return observed ? MIN(observed->n_buckets, observed->n_counts) : 0;
}

/* The agent's extremes are of another span of time, so each counts only if it fits its bucket. */
static void find_extremes(struct error_counts *counts, const Glbf__Observed *now)
{
    uint32_t first = 0, last = GLBF_ERROR_BUCKETS - 1;

    while (first < last && !counts->buckets[first])
        first++;
    while (last > first && !counts->buckets[last])
        last--;
    counts->least = glbf_error_bucket_start(first);
    counts->most = glbf_error_bucket_start(last + 1) - 1;
    if (!now->has_extremes)
        return;
    if (error_bucket(now->least_error_ns) == first)
        counts->least = MIN(MAX(now->least_error_ns, counts->least), counts->most);
    if (error_bucket(now->most_error_ns) == last)
        counts->most = MAX(MIN(now->most_error_ns, INT64_MAX / 2), counts->least);
}

void error_counts_since(const Glbf__Observed *now, const Glbf__Observed *before,
                        struct error_counts *out)
{
    *out = (struct error_counts){0};
    for (size_t i = 0; i < entries(now); i++)
        if (now->buckets[i] < GLBF_ERROR_BUCKETS)
            out->buckets[now->buckets[i]] = now->counts[i];
    for (size_t i = 0; i < entries(before); i++)
        if (before->buckets[i] < GLBF_ERROR_BUCKETS)
            out->buckets[before->buckets[i]] =
                count_growth(out->buckets[before->buckets[i]], before->counts[i]);
    for (size_t i = 0; i < GLBF_ERROR_BUCKETS; i++)
        out->packets += out->buckets[i];
    out->missed = MIN(count_growth(now->missed, before ? before->missed : 0), out->packets);
    out->untimed = count_growth(now->untimed, before ? before->untimed : 0);
    if (out->packets)
        find_extremes(out, now);
}

void error_counts_add(struct error_counts *sum, const struct error_counts *more)
{
    sum->untimed += more->untimed;
    if (!more->packets)
        return;
    sum->least = sum->packets ? MIN(sum->least, more->least) : more->least;
    sum->most = sum->packets ? MAX(sum->most, more->most) : more->most;
    sum->packets += more->packets;
    sum->missed += more->missed;
    for (size_t i = 0; i < GLBF_ERROR_BUCKETS; i++)
        sum->buckets[i] += more->buckets[i];
}

static uint64_t total(const Glbf__Observed *observed)
{
    uint64_t sum = observed ? observed->untimed : 0;

    for (size_t i = 0; i < entries(observed); i++)
        sum += observed->counts[i];
    return sum;
}

bool error_counts_went_back(const Glbf__Observed *now, const Glbf__Observed *before)
{
    return before && (total(now) < total(before) || (now && now->missed < before->missed));
}

ns_t error_counts_quantile(const struct error_counts *counts, double share)
{
    double rank = fmax(ceil(share * (double)counts->packets), 1);

    for (uint32_t i = 0; i < GLBF_ERROR_BUCKETS; i++) {
        double here = (double)counts->buckets[i];

        if (rank <= here) {
            ns_t low = MAX(glbf_error_bucket_start(i), counts->least);
            ns_t high = MIN(glbf_error_bucket_start(i + 1), counts->most);

            return low + (ns_t)((double)(high - low) * (rank - 0.5) / here);
        }
        rank -= here;
    }
    return counts->most;
}

double error_counts_latency_sum(const struct error_counts *counts, ns_t planned)
{
    double sum = 0;

    for (uint32_t i = 0; i < GLBF_ERROR_BUCKETS; i++) {
        ns_t middle = (glbf_error_bucket_start(i) + glbf_error_bucket_start(i + 1)) / 2;

        sum += (double)counts->buckets[i] * (double)MAX(planned + middle, 0);
    }
    return sum;
}
