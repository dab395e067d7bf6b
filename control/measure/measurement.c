// SPDX-License-Identifier: BSD-2-Clause
/* What a finished run says: its verdicts, and their reasons. */
#include "control/measure/measurement.h"

void measurement_judge(struct measurement *measurement)
{
    for (size_t i = 0; i < measurement->count; i++) {
        struct result *result = &measurement->results[i];
        const struct tally *tally = &result->stream->tally;

        vec_each (outage, &tally->outages)
            if (verdict_find_cut(measurement->problem, result->placement, &measurement->cuts,
                                 outage))
                result->lost_to_cuts += outage->packets;
        result->verdict = verdict_of(tally, result->lost_to_cuts);
    }
}

size_t measurement_count(const struct measurement *measurement, enum verdict verdict)
{
    size_t count = 0;

    for (size_t i = 0; i < measurement->count; i++)
        count += measurement->results[i].verdict == verdict;
    return count;
}

bool measure_met(const struct measurement *measurement)
{
    return !measurement_count(measurement, VERDICT_MISSED);
}

static void collect_histograms(struct measurement *measurement, const struct evidence *before,
                               const struct evidence *after)
{
    const struct problem *problem = measurement->problem;

    free(measurement->hold_lateness);
    free(measurement->queue_wait);
    measurement->hold_lateness = xcalloc(problem->nodes.count, sizeof(struct histogram));
    measurement->queue_wait = xcalloc(problem->links.count, sizeof(struct histogram));
    for (uint32_t node = 0; node < problem->nodes.count; node++) {
        const Glbf__NodeStats *old = evidence_node(before, node), *new = evidence_node(after, node);

        histogram_add(&measurement->hold_lateness[node], old->transit_lateness,
                      new->transit_lateness);
        histogram_add(&measurement->hold_lateness[node], old->delivery_lateness,
                      new->delivery_lateness);
    }
    for (uint32_t link = 0; link < problem->links.count; link++) {
        uint32_t node = problem->links.at[link].from;

        histogram_add(&measurement->queue_wait[link], evidence_port(before, node, link)->queue_wait,
                      evidence_port(after, node, link)->queue_wait);
    }
}

void measure_diagnose(struct measurement *measurement, const struct evidence *before,
                      const struct evidence *after)
{
    collect_histograms(measurement, before, after);
    for (size_t i = 0; i < measurement->count; i++) {
        struct result *result = &measurement->results[i];
        const struct stream *stream = result->stream;
        struct inquiry inquiry = {
            .problem = measurement->problem,
            .flow = result->flow,
            .placement = result->placement,
            .tally = &stream->tally,
            .cuts = &measurement->cuts,
            .no_damper = measurement->no_damper,
            .unsent = stream->sender.refused,
            .unsent_errno = stream->sender.refusal,
            .unread = stream->receiver_drops,
            .before = before,
            .after = after,
        };

        misses_free(&result->misses);
        diagnose(&inquiry, &result->misses);
    }
}
