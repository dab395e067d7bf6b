// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/flow_stats.h"

#include <math.h>
#include <sys/param.h>

static void add_latency(struct tally *tally, ns_t latency)
{
    if (latency < tally->earliest)
        tally->early++;
    else if (latency > tally->latest)
        tally->late++;
    else
        tally->in_window++;
    distribution_add(&tally->latency, latency);
    if (tally->last_timed) {
        tally->step_sum += (double)llabs(latency - tally->last_latency);
        tally->steps++;
    }
    tally->last_latency = latency;
}

static void add_loss(struct tally *tally, ns_t at)
{
    if (!tally->in_outage && tally->outages.count < TALLY_MAX_OUTAGES) {
        vec_push(&tally->outages, (struct outage){.previous = tally->last_at, .first = at});
        tally->in_outage = true;
    }
    if (tally->in_outage)
        tally->outages.at[tally->outages.count - 1].packets++;
}

static void add_to_series(struct tally *tally, ns_t at, bool lost, const ns_t *latency)
{
    size_t position = at / tally->interval;

    while (tally->series.count <= position)
        vec_push(&tally->series, (struct bin){.min = NS_NEVER, .max = -NS_NEVER});

    struct bin *bin = &tally->series.at[position];

    bin->lost += lost;
    if (latency) {
        bin->timed++;
        bin->min = MIN(bin->min, *latency);
        bin->max = MAX(bin->max, *latency);
        bin->sum += (double)*latency;
    }
}

void tally_add(struct tally *tally, const struct record *record, const ns_t *latency)
{
    ns_t at = MAX(record->handed - tally->start, 0);

    tally->sent++;
    if (record->copies) {
        tally->received++;
        tally->duplicates += record->copies - 1;
        tally->reordered += record->reordered;
        tally->in_outage = false;
    } else {
        add_loss(tally, at);
    }
    if (latency)
        add_latency(tally, *latency);
    if (tally->interval)
        add_to_series(tally, at, !record->copies, latency);
    tally->last_timed = latency != NULL;
    tally->last_at = at;
}

void tally_free(struct tally *tally)
{
    distribution_free(&tally->latency);
    vec_free(&tally->series);
    vec_free(&tally->outages);
}

ns_t tally_jitter(const struct tally *tally)
{
    return tally->steps ? llround(tally->step_sum / tally->steps) : 0;
}
