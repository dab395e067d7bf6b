// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/stats/flow_stats.h"

#include <math.h>
#include <sys/param.h>

static void add_latency(struct flow_stats *stats, ns_t latency)
{
    if (latency < stats->earliest)
        stats->early++;
    else if (latency > stats->latest)
        stats->late++;
    else
        stats->in_window++;
    distribution_add(&stats->latency, latency);
    if (stats->last_timed) {
        stats->step_sum += (double)llabs(latency - stats->last_latency);
        stats->steps++;
    }
    stats->last_latency = latency;
}

static void add_loss(struct flow_stats *stats, ns_t at)
{
    if (!stats->in_outage && stats->outages.count < FLOW_STATS_MAX_OUTAGES) {
        vec_push(&stats->outages, (struct outage){.previous = stats->last_at, .first = at});
        stats->in_outage = true;
    }
    if (stats->in_outage)
        stats->outages.at[stats->outages.count - 1].packets++;
}

static void add_to_series(struct flow_stats *stats, ns_t at, bool lost, const ns_t *latency)
{
    size_t position = at / stats->interval;

    while (stats->series.count <= position)
        vec_push(&stats->series, (struct series_bin){.min = NS_NEVER, .max = -NS_NEVER});

    struct series_bin *bin = &stats->series.at[position];

    bin->lost += lost;
    if (latency) {
        bin->timed++;
        bin->min = MIN(bin->min, *latency);
        bin->max = MAX(bin->max, *latency);
        bin->sum += (double)*latency;
    }
}

void flow_stats_add(struct flow_stats *stats, const struct sent_packet *packet, const ns_t *latency)
{
    ns_t at = MAX(packet->handed - stats->start, 0);

    stats->sent++;
    if (packet->copies) {
        stats->received++;
        stats->duplicates += packet->copies - 1;
        stats->reordered += packet->reordered;
        stats->in_outage = false;
    } else {
        add_loss(stats, at);
    }
    if (latency)
        add_latency(stats, *latency);
    if (stats->interval)
        add_to_series(stats, at, !packet->copies, latency);
    stats->last_timed = latency != NULL;
    stats->last_at = at;
}

void flow_stats_free(struct flow_stats *stats)
{
    distribution_free(&stats->latency);
    vec_free(&stats->series);
    vec_free(&stats->outages);
}

ns_t flow_stats_jitter(const struct flow_stats *stats)
{
    return stats->steps ? llround(stats->step_sum / stats->steps) : 0;
}
