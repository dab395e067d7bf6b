// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/measure.h"

#include <errno.h>
#include <math.h>
#include <sys/param.h>

#include "control/measure/stats/summary.h"
#include "control/measure/traffic/stream_sockets.h"
#include "control/measure/traffic/traffic.h"
#include "control/model/routes.h"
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
        const struct flow *wanted = &network->problem->flows.at[flow];
        struct flow_stream *stream = &measurement->streams[i];

        stream_init(stream, wanted, flow_window(network->problem, wanted, placement),
                    first_tag + i);
        measurement->results[i] =
            (struct measured_flow){flow,
                                   placement,
                                   stream,
                                   {stream_stats(stream)},
                                   xcalloc(stream->listener_count, sizeof(struct outcome))};
        measurement->curves += 1 + wanted->listeners.count;
    }
    return measurement;
}

static void forget_misses(struct measured_flow *result)
{
    misses_free(&result->all.misses);
    for (uint32_t i = 0; i < result->stream->listener_count; i++)
        misses_free(&result->listeners[i].misses);
}

void measure_free(struct measurement *measurement)
{
    if (!measurement)
        return;
    for (size_t i = 0; i < measurement->count; i++) {
        forget_misses(&measurement->results[i]);
        free(measurement->results[i].listeners);
        stream_free(&measurement->streams[i]);
    }
    free(measurement->streams);
    free(measurement->results);
    vec_free(&measurement->cuts);
    vec_free(&measurement->cross_loads);
    free(measurement->hold_lateness);
    free(measurement->queue_wait);
    free(measurement);
}

static int open_streams(struct measurement *measurement, const struct traffic_network *network,
                        struct error *err)
{
    struct flow_stream *first = measurement->streams, *end = first + measurement->count;
    int code = 0;

    descriptors_allow_many();
    for (struct flow_stream *stream = first; !code && stream < end; stream++)
        code = stream_open_listeners(stream, network, err);
    for (struct flow_stream *stream = first; !code && stream < end; stream++)
        code = stream_open_sender(stream, network, err);
    return code;
}

static void schedule(struct measurement *measurement, ns_t start)
{
    ns_t interval = summary_interval(measurement->duration, measurement->curves);

    for (size_t i = 0; i < measurement->count; i++) {
        struct flow_stream *stream = &measurement->streams[i];
        struct envelope *envelope = &stream->sender.envelope;
        /* Steady flows are spread over their periods. Bursts start together, to collide. */
        double phase = measurement->pattern == PATTERN_STEADY ? fmod(i * GOLDEN_RATIO, 1) : 0;

        envelope->pattern = measurement->pattern;
        envelope->start = start + (ns_t)(phase * fmin(envelope->period, measurement->duration));
        if (!stream->unmeasured)
            stream->sender.planned = envelope_count(envelope->period, measurement->duration);
        stream_set_times(stream, start, interval);
    }
}

static void note_action(struct measurement *measurement, const struct measure_action *action,
                        ns_t began, ns_t done)
{
    if (!action->mend)
        vec_push(&measurement->cuts, (struct cut){action->link, began, done, NS_NEVER});
    vec_each (cut, &measurement->cuts)
        if (action->mend && same_cable(measurement->problem, cut->link, action->link))
            cut->mended = MIN(cut->mended, done);
}

static int by_time(const void *a, const void *b)
{
    const struct measure_action *first = a, *second = b;

    return (first->at > second->at) - (first->at < second->at) ?: first->mend - second->mend;
}

/* Takes the next action, with all that are like it. */
static int act(struct action_schedule *run, struct error *err)
{
    const struct measure_action *first = &run->actions[run->next_action];
    size_t left = run->options->action_count - run->next_action, count = 1;

    while (count < left && by_time(first, first + count) == 0)
        count++;
    run->next_action += count;

    ns_t began = ns_now() - run->start;
    int code = run->options->act(run->options->context, first, count, err);
    ns_t done = ns_now() - run->start;

    for (size_t i = 0; i < count; i++)
        note_action(run->measurement, first + i, began, done);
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
            int code = act(run, err);

            if (code)
                return code;
        }
    }
}

static double hops_per_second(const struct measurement *measurement)
{
    link_use_list copies = {0};
    double total = 0;

    for (size_t i = 0; i < measurement->count; i++) {
        const struct flow_stream *stream = &measurement->streams[i];

        placement_link_uses(measurement->problem, measurement->results[i].placement, &copies);
        total += (double)(stream->listener_count + copies.count) * NS_PER_S /
                 stream->sender.envelope.period;
    }
    vec_free(&copies);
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
    int code = open_streams(measurement, network, err);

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

/* A flow's placement with only the routes to one of its listeners, which it borrows. */
static struct placement routes_to(const struct measurement *measurement,
                                  const struct measured_flow *result, uint32_t listener)
{
    const struct flow *flow = result->stream->flow;
    struct placement part = *result->placement;
    uint32_t first = 0;

    part.route_count = placement_routes_to(measurement->problem, flow, result->placement,
                                           flow_listener(flow, listener), &first);
    part.routes = part.route_count ? part.routes + first : NULL;
    return part;
}

/* Gives a flow and its listeners their verdicts, once its stream is closed. */
static void judge(const struct measurement *measurement, struct measured_flow *result)
{
    for (uint32_t i = 0; i < result->stream->listener_count; i++) {
        struct outcome *outcome = &result->listeners[i];
        struct placement routes = routes_to(measurement, result, i);

        outcome->stats = &result->stream->listeners[i].stats;
        vec_each (outage, &outcome->stats->outages)
            if (verdict_find_cut(measurement->problem, &routes, &measurement->cuts, outage))
                outcome->lost_to_cuts += outage->packets;
        outcome->verdict = verdict_of(outcome->stats, outcome->lost_to_cuts);
        result->all.lost_to_cuts += outcome->lost_to_cuts;
        result->all.verdict = verdict_worse(result->all.verdict, outcome->verdict);
    }
}

size_t measure_count(const struct measurement *measurement, enum verdict verdict)
{
    size_t count = 0;

    for (size_t i = 0; i < measurement->count; i++)
        count += measurement->results[i].all.verdict == verdict;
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

static void diagnose(const struct measurement *measurement, struct measured_flow *result,
                     const struct evidence *before, const struct evidence *after)
{
    const struct flow_stream *stream = result->stream;

    forget_misses(result);
    for (uint32_t i = 0; i < stream->listener_count; i++) {
        struct outcome *outcome = &result->listeners[i];
        struct placement routes = routes_to(measurement, result, i);
        struct diagnosis_input input = {
            .problem = measurement->problem,
            .flow = result->flow,
            .listener = i,
            .placement = &routes,
            .stats = outcome->stats,
            .cuts = &measurement->cuts,
            .no_damper = measurement->no_damper,
            .unsent = stream->sender.refused,
            .unsent_errno = stream->sender.refusal,
            .unread = stream->listeners[i].drops,
            .before = before,
            .after = after,
        };

        diagnosis_explain(&input, &outcome->misses);
        misses_pool(&result->all.misses, &outcome->misses);
    }
}

void measure_diagnose(struct measurement *measurement, const struct evidence *before,
                      const struct evidence *after)
{
    collect_histograms(measurement, before, after);
    for (size_t i = 0; i < measurement->count; i++)
        diagnose(measurement, &measurement->results[i], before, after);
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
    for (size_t i = 0; i < measurement->count; i++) {
        stream_close(&measurement->streams[i]);
        judge(measurement, &measurement->results[i]);
    }
    count_slow_flows(measurement);
    *out = measurement;
    return 0;
}
