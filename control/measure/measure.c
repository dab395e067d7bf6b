// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/measure.h"

#include <errno.h>
#include <math.h>
#include <sys/param.h>

#include "control/measure/stats/summary.h"
#include "lib/log.h"
#include "lib/os/descriptors.h"
#include "lib/rng.h"

#define TICK (100 * NS_PER_MS)
/* The kernel switches receive timestamps on a little after it is asked to. */
#define LEAD_IN (50 * NS_PER_MS)
#define GOLDEN_RATIO 0.6180339887498949

struct action_schedule {
    struct measurement *measurement;
    const struct measure_options *options;
    ns_t start;
    struct measure_action *actions; /* by time */
    size_t next_action;
};

static struct measurement *measurement_new(const struct traffic_network *network,
                                           const struct measure_options *options)
{
    struct measurement *measurement = xmalloc(sizeof(*measurement));
    size_t flows = network->plan->flows.count;
    uint32_t first_tag = (uint32_t)rng_mix(ns_now());

    *measurement = (struct measurement){
        .problem = network->problem,
        .duration = options->duration,
        .pattern = options->pattern,
        .cross_traffic = options->cross_traffic,
        .no_damper = options->no_damper,
        .streams = xcalloc(flows, sizeof(struct flow_stream)),
        .results = xcalloc(flows, sizeof(struct measured_flow)),
    };
    for (uint32_t flow = 0; flow < flows; flow++) {
        const struct placement *placement = &network->plan->flows.at[flow];

        if (!placement->admitted)
            continue;

        size_t i = measurement->count++;

        stream_init(&measurement->streams[i], &network->problem->flows.at[flow], first_tag + i);
        measurement->results[i] = (struct measured_flow){flow, placement, &measurement->streams[i]};
    }
    return measurement;
}

void measure_free(struct measurement *measurement)
{
    if (!measurement)
        return;
    for (size_t i = 0; i < measurement->count; i++) {
        stream_free(&measurement->streams[i]);
        misses_free(&measurement->results[i].misses);
    }
    free(measurement->streams);
    free(measurement->results);
    vec_free(&measurement->cuts);
    vec_free(&measurement->cross_loads);
    free(measurement->hold_lateness);
    free(measurement->queue_wait);
    free(measurement);
}

/* Each flow has two sockets. */
static int open_streams(struct measurement *measurement, const int *netns, struct error *err)
{
    struct flow_stream *first = measurement->streams, *end = first + measurement->count;
    int code = 0;

    descriptors_allow_many();
    for (struct flow_stream *stream = first; !code && stream < end; stream++)
        code = stream_open_receiver(stream, netns[stream->flow->to], err);
    for (struct flow_stream *stream = first; !code && stream < end; stream++)
        code = stream_open_sender(stream, netns[stream->flow->from], err);
    return code;
}

static void schedule(struct measurement *measurement, ns_t start)
{
    ns_t interval = summary_interval(measurement->duration, measurement->count);

    for (size_t i = 0; i < measurement->count; i++) {
        struct flow_stream *stream = &measurement->streams[i];
        struct envelope *envelope = &stream->sender.envelope;
        /* Steady flows are spread over their periods. Bursts start together, to collide. */
        double phase = measurement->pattern == PATTERN_STEADY ? fmod(i * GOLDEN_RATIO, 1) : 0;

        envelope->pattern = measurement->pattern;
        envelope->start = start + (ns_t)(phase * fmin(envelope->period, measurement->duration));
        if (!stream->unmeasured)
            stream->sender.planned = envelope_count(envelope->period, measurement->duration);
        stream->stats.start = start;
        stream->stats.interval = interval;
    }
}

static int act(struct action_schedule *run, const struct measure_action *action, struct error *err)
{
    struct measurement *measurement = run->measurement;
    ns_t began = ns_now() - run->start;
    int code = run->options->act(run->options->context, action, err);
    ns_t done = ns_now() - run->start;

    if (!action->mend)
        vec_push(&measurement->cuts, (struct cut){action->link, began, done, NS_NEVER});
    vec_each (cut, &measurement->cuts)
        if (action->mend && same_cable(measurement->problem, cut->link, action->link))
            cut->mended = MIN(cut->mended, done);
    return code;
}

static ns_t next_action_at(const struct action_schedule *run)
{
    if (run->next_action == run->options->action_count)
        return NS_NEVER;
    return run->start + run->actions[run->next_action].at;
}

/* Takes the actions and reports progress until the traffic is over. */
static int supervise(struct action_schedule *run, const struct traffic_thread *traffic,
                     struct error *err)
{
    const struct measure_options *options = run->options;
    struct pacer pacer = {0};

    for (;;) {
        struct traffic_state state = traffic_state(traffic);
        ns_t now = ns_now(), elapsed = MIN(MAX(now - run->start, 0), options->duration);
        struct measure_progress progress = {elapsed, options->duration, state.sent, state.received};

        if (state.over)
            return 0;
        if (options->progress && !options->progress(options->context, &progress))
            return error_errno(err, EINTR, "the measurement was stopped");
        pacer_sleep(&pacer, NULL, 0, MIN(now + TICK, next_action_at(run)));
        while (next_action_at(run) <= ns_now()) {
            int code = act(run, &run->actions[run->next_action++], err);

            if (code)
                return code;
        }
    }
}

static int by_time(const void *a, const void *b)
{
    const struct measure_action *first = a, *second = b;

    return (first->at > second->at) - (first->at < second->at) ?: first->mend - second->mend;
}

static double hops_per_second(const struct measurement *measurement)
{
    double total = 0;

    for (size_t i = 0; i < measurement->count; i++) {
        const struct placement *placement = measurement->results[i].placement;
        double packets = NS_PER_S / measurement->streams[i].sender.envelope.period;

        total += packets;
        for (uint32_t route = 0; route < placement->route_count; route++)
            total += packets * placement->routes[route].hop_count;
    }
    return total;
}

static int send_flows(struct measurement *measurement, const struct measure_options *options,
                      struct error *err)
{
    AUTO_FREE struct measure_action *actions = xcalloc(options->action_count, sizeof(*actions));
    struct action_schedule run = {measurement, options, ns_now() + LEAD_IN, actions};
    struct traffic_thread *traffic;

    for (size_t i = 0; i < options->action_count; i++)
        actions[i] = options->actions[i];
    qsort(actions, options->action_count, sizeof(*actions), by_time);
    schedule(measurement, run.start);

    int code = traffic_start(measurement->streams, measurement->count,
                             run.start + sender_time_limit(options->duration),
                             hops_per_second(measurement), &traffic, err);

    if (code)
        return code;
    code = supervise(&run, traffic, err);
    traffic_stop(traffic);
    return code;
}

static int send_everything(struct measurement *measurement, const struct traffic_network *network,
                           const struct measure_options *options, struct error *err)
{
    struct cross *cross = NULL;
    int code = open_streams(measurement, network->netns, err);

    if (!code && options->cross_traffic)
        code = cross_start(network, &cross, err);
    if (!code)
        code = send_flows(measurement, options, err);
    if (cross)
        cross_stop(cross, &measurement->cross_loads);
    return code;
}

static void count_slow_flows(struct measurement *measurement)
{
    double least = 1;

    for (size_t i = 0; i < measurement->count; i++) {
        const struct flow_stream *stream = &measurement->streams[i];
        double share = stream->unmeasured ? 1 : sender_summarise(&stream->sender).rate_share;

        measurement->slow += share < SENDER_FAIR_SHARE;
        least = fmin(least, share);
    }
    if (measurement->slow)
        log_warning("this host sent %zu of %zu flows below their rates, the slowest at %.0f%%",
                    measurement->slow, measurement->count, 100 * least);
}

/* Gives each flow its verdict, once its stream is closed. */
static void judge_flows(struct measurement *measurement)
{
    for (size_t i = 0; i < measurement->count; i++) {
        struct measured_flow *result = &measurement->results[i];
        const struct flow_stats *stats = &result->stream->stats;

        vec_each (outage, &stats->outages)
            if (verdict_find_cut(measurement->problem, result->placement, &measurement->cuts,
                                 outage))
                result->lost_to_cuts += outage->packets;
        result->verdict = verdict_of(stats, result->lost_to_cuts);
    }
}

size_t measure_count(const struct measurement *measurement, enum verdict verdict)
{
    size_t count = 0;

    for (size_t i = 0; i < measurement->count; i++)
        count += measurement->results[i].verdict == verdict;
    return count;
}

bool measure_met(const struct measurement *measurement)
{
    return !measure_count(measurement, VERDICT_MISSED);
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
        struct measured_flow *result = &measurement->results[i];
        const struct flow_stream *stream = result->stream;
        struct diagnosis_input input = {
            .problem = measurement->problem,
            .flow = result->flow,
            .placement = result->placement,
            .stats = &stream->stats,
            .cuts = &measurement->cuts,
            .no_damper = measurement->no_damper,
            .unsent = stream->sender.refused,
            .unsent_errno = stream->sender.refusal,
            .unread = stream->receiver_drops,
            .before = before,
            .after = after,
        };

        misses_free(&result->misses);
        diagnosis_explain(&input, &result->misses);
    }
}

int measure_run(const struct traffic_network *network, const struct measure_options *options,
                struct measurement **out, struct error *err)
{
    struct measurement *measurement = measurement_new(network, options);
    ns_t wall_offset = stamp_clock_offset();

    measurement->started = ns_clock(CLOCK_REALTIME);

    int code = measurement->count ? send_everything(measurement, network, options, err) : 0;

    if (code) {
        measure_free(measurement);
        return code;
    }
    log_progress_end();
    stamp_warn_of_step(wall_offset);
    for (size_t i = 0; i < measurement->count; i++)
        stream_close(&measurement->streams[i]);
    judge_flows(measurement);
    count_slow_flows(measurement);
    *out = measurement;
    return 0;
}
