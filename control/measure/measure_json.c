// SPDX-License-Identifier: BSD-2-Clause
/* A measurement as JSON. docs/measuring.md lists the keys. */
#include "control/measure/measure.h"
#include "control/measure/stats/summary.h"

static const char *node_name(const struct measurement *measurement, uint32_t node)
{
    return node == NO_INDEX ? NULL : measurement->problem->nodes.at[node].name;
}

static json_t *misses_json(const struct measurement *measurement, const miss_list *misses)
{
    json_t *list = json_array();

    vec_each (miss, misses)
        json_array_append_new(
            list, json_pack("{ss ss sI ss* ss* ss}", "kind", miss_kind_name(miss->kind), "cause",
                            cause_name(miss->cause), "packets", (json_int_t)miss->packets, "node",
                            node_name(measurement, miss->node), "to",
                            node_name(measurement, miss->to), "detail", miss->detail));
    return list;
}

/* The sender's packets count once for each of so many listeners. */
static json_t *outcome_json(const struct measurement *measurement,
                            const struct measured_flow *result, const struct outcome *outcome,
                            uint32_t listeners)
{
    struct sender_summary sent = sender_summarise(&result->stream->sender);

    sent.planned *= listeners;

    json_t *object = summary_counts(outcome->stats, sent);

    json_object_set_new(object, "lost_to_cuts", json_integer(outcome->lost_to_cuts));
    json_object_set_new(object, "verdict", json_string(verdict_name(outcome->verdict)));
    json_object_set_new(object, "misses", misses_json(measurement, &outcome->misses));
    summary_add_latency(object, outcome->stats);
    if (outcome->verdict == VERDICT_UNMEASURED)
        json_object_set_new(object, "detail", json_string(measure_why_unmeasured(result)));
    else
        summary_add_curves(object, outcome->stats, measurement->curves);
    return object;
}

static json_t *listeners_json(const struct measurement *measurement,
                              const struct measured_flow *result)
{
    const struct flow *flow = result->stream->flow;
    json_t *list = json_array();

    for (uint32_t i = 0; i < flow_listener_count(flow); i++) {
        json_t *entry = json_pack("{ss}", "to", node_name(measurement, flow_listener(flow, i)));

        json_object_update_new(entry, outcome_json(measurement, result, &result->listeners[i], 1));
        json_array_append_new(list, entry);
    }
    return list;
}

static json_t *measured_json(const struct measurement *measurement,
                             const struct measured_flow *result)
{
    json_t *object =
        outcome_json(measurement, result, &result->all, result->stream->listener_count);
    ns_t skew = stream_skew(result->stream);

    if (!flow_is_tree(result->stream->flow))
        return object;
    if (skew >= 0)
        json_object_set_new(object, "skew_ns", json_integer(skew));
    json_object_set_new(object, "listeners", listeners_json(measurement, result));
    return object;
}

void measure_add_flows_json(const struct measurement *measurement, json_t *root, const char *key)
{
    json_t *flows = json_object_get(root, "flows");

    for (size_t i = 0; i < measurement->count; i++) {
        const struct measured_flow *result = &measurement->results[i];

        json_object_set_new(json_array_get(flows, result->flow), key,
                            measured_json(measurement, result));
    }
}

static json_t *cuts_json(const struct measurement *measurement)
{
    json_t *list = json_array();

    vec_each (cut, &measurement->cuts) {
        const struct link *link = &measurement->problem->links.at[cut->link];
        json_t *mended = cut->mended == NS_NEVER ? NULL : json_integer(cut->mended);

        json_array_append_new(list, json_pack("{s[ss] sI so*}", "link",
                                              node_name(measurement, link->from),
                                              node_name(measurement, link->to), "at_ns",
                                              (json_int_t)cut->began, "mended_ns", mended));
    }
    return list;
}

json_t *measure_cross_loads_json(const struct measurement *measurement)
{
    json_t *list = json_array();

    vec_each (load, &measurement->cross_loads) {
        const struct link *link = &measurement->problem->links.at[load->link];

        json_array_append_new(
            list, json_pack("{ss ss sI}", "from", node_name(measurement, link->from), "to",
                            node_name(measurement, link->to), "rate_bps", (json_int_t)load->rate));
    }
    return list;
}

static json_t *run_json(const struct measurement *measurement)
{
    json_t *run = summary_run(measurement->started, measurement->duration, measurement->pattern);
    enum verdict verdict = measure_met(measurement) ? VERDICT_MET : VERDICT_MISSED;

    json_object_set_new(run, "verdict", json_string(verdict_name(verdict)));
    json_object_set_new(run, "damper", json_boolean(!measurement->no_damper));
    json_object_set_new(run, "cuts", cuts_json(measurement));
    json_object_set_new(run, "cross_traffic", json_boolean(measurement->cross_traffic));
    if (measurement->cross_traffic)
        json_object_set_new(run, "cross_traffic_links", measure_cross_loads_json(measurement));
    return run;
}

/* A list that leaves entries out, as that of a huge network's links does, is left as it is. */
static void add_samples(json_t *list, const char *key, const struct histogram *samples,
                        size_t count)
{
    for (size_t i = 0; samples && json_array_size(list) == count && i < count; i++)
        if (samples[i].count)
            json_object_set_new(json_array_get(list, i), key,
                                json_pack("{sI sI sI}", "p50",
                                          (json_int_t)histogram_quantile(&samples[i], 0.5), "p99",
                                          (json_int_t)histogram_quantile(&samples[i], 0.99), "max",
                                          (json_int_t)samples[i].max));
}

void measure_add_json(const struct measurement *measurement, json_t *root)
{
    measure_add_flows_json(measurement, root, "measured");
    add_samples(json_object_get(root, "nodes"), "hold_lateness_ns", measurement->hold_lateness,
                measurement->problem->nodes.count);
    add_samples(json_object_get(root, "links"), "queue_wait_ns", measurement->queue_wait,
                measurement->problem->links.count);
    json_object_set_new(root, "run", run_json(measurement));
}
