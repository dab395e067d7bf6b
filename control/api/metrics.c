// SPDX-License-Identifier: BSD-2-Clause
#include "control/api/metrics.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "glbf/limits.h"
#include "lib/alloc.h"
#include "lib/json_members.h"

#define SECONDS 1e-9

enum shape {
    PLAIN,  /* a number or a truth value */
    WORD,   /* a text, which becomes the label `inner` of the value 1 */
    MEMBER, /* the member `inner` of an object */
    BY_KEY, /* an object of numbers, whose keys become the label `inner` */
    ROUTES, /* the member `inner` of each route */
    QUEUES, /* the member `inner` of each priority */
    COUNTS, /* a list of objects, counted by their member `inner`, which becomes a label */
    HISTOGRAM,
    LATENCIES, /* the histogram of an `observed` */
};

/* A name that ends in _total is a counter's. */
static const struct metric {
    const char *name, *list, *key;
    enum shape shape;
    const char *inner, *help;
    double scale; /* 0 for 1 */
} metrics[] = {
    {"revision", NULL, "revision", PLAIN, NULL, "Revision of the wanted state"},
    {"converged", NULL, "converged", PLAIN, NULL, "Every agent is reachable and has its state"},
    {"storage_failing", NULL, "storage_error", PLAIN, NULL, "The latest database write failed"},

    {"flow_state", "flows", "state", WORD, "state",
     "Running, degraded, impaired, down, pending or refused"},
    {"flow_latency_seconds", "flows", "latency_ns", PLAIN, NULL, "Planned latency", SECONDS},
    {"flow_sent_packets_total", "flows", "counters", MEMBER, "sent", "Sent by the ingress"},
    {"flow_sent_bytes_total", "flows", "counters", MEMBER, "bytes", "Sent by the ingress"},
    {"flow_shaped_packets_total", "flows", "counters", MEMBER, "shaped", "Delayed to fit"},
    {"flow_excess_packets_total", "flows", "counters", MEMBER, "excess", "Sent as excess"},
    {"flow_dropped_packets_total", "flows", "counters", MEMBER, "dropped", "Beyond the envelope"},
    {"flow_too_big_packets_total", "flows", "counters", MEMBER, "too_big", "Over the flow's MTU"},
    {"flow_delivered_packets_total", "flows", "counters", MEMBER, "delivered", "Delivered"},
    {"flow_eliminated_packets_total", "flows", "counters", MEMBER, "eliminated", "Further copies"},
    {"flow_downgraded_packets_total", "flows", "counters", MEMBER, "downgraded",
     "Delivered with the downgraded mark"},
    {"flow_late_packets_total", "flows", "counters", MEMBER, "late", "Delivered after the window"},
    {"flow_missed_packets_total", "flows", "counters", MEMBER, "missed",
     "Delivered after the window, counting the time for which they were shaped"},
    {"flow_observed_latency_seconds", "flows", "observed", LATENCIES, NULL,
     "Latency of real packets, under one planned latency"},
    {"route_up", "flows", "routes", ROUTES, "up", "Every link of the route is up"},
    {"route_packets_total", "flows", "routes", ROUTES, "packets", "Arrived over the route"},

    {"listener_state", "listeners", "state", WORD, "state",
     "Running, degraded, impaired, down or pending"},
    {"listener_delivered_packets_total", "listeners", "counters", MEMBER, "delivered",
     "Delivered at the listener's node"},
    {"listener_eliminated_packets_total", "listeners", "counters", MEMBER, "eliminated",
     "Further copies"},
    {"listener_downgraded_packets_total", "listeners", "counters", MEMBER, "downgraded",
     "Delivered with the downgraded mark"},
    {"listener_late_packets_total", "listeners", "counters", MEMBER, "late",
     "Delivered after the window"},
    {"listener_missed_packets_total", "listeners", "counters", MEMBER, "missed",
     "Delivered after the window, counting the time for which they were shaped"},
    {"listener_observed_latency_seconds", "listeners", "observed", LATENCIES, NULL,
     "Latency of real packets, under one planned latency"},

    {"host_up", "nodes", "up", PLAIN, NULL, "The host's link has a carrier"},
    {"node_reachable", "nodes", "reachable", PLAIN, NULL, "The agent answers"},
    {"node_configured", "nodes", "configured", PLAIN, NULL, "The agent has its wanted state"},
    {"node_problems", "nodes", "problems", COUNTS, "kind", "What the agent cannot put right"},
    {"node_drops_total", "nodes", "drops", BY_KEY, "reason", "Dropped packets"},
    {"node_repairs_total", "nodes", "repairs", BY_KEY, "kind", "Restored after another tool"},
    {"node_late_packets_total", "nodes", "late_packet_count", PLAIN, NULL, "Found to be late"},
    {"node_transit_lateness_seconds", "nodes", "transit_lateness", HISTOGRAM, NULL,
     "Lateness of the hold, for packets that go on"},
    {"node_delivery_lateness_seconds", "nodes", "delivery_lateness", HISTOGRAM, NULL,
     "Lateness of the hold, for packets that end here"},

    {"link_up", "links", "up", PLAIN, NULL, "Both ends have a carrier, and hear each other"},
    {"link_check", "links", "check", WORD, "state", "Off, waiting, ok or silent"},
    {"link_check_failures_total", "links", "check_failures", PLAIN, NULL,
     "Times that the far node fell silent"},
    {"link_rate_bits_per_second", "links", "rate_bps", PLAIN, NULL, "Capacity"},
    {"link_load_bits_per_second", "links", "load_bps", PLAIN, NULL, "Reserved, on the wire"},
    {"link_packets_total", "links", "packets", PLAIN, NULL, "Packets of flows"},
    {"link_wire_bytes_total", "links", "wire_bytes", PLAIN, NULL, "Bytes of flows, on the wire"},
    {"link_late_packets_total", "links", "late", PLAIN, NULL, "Ran out of dwell at the port"},
    {"link_queue_drops_total", "links", "queue_drops", PLAIN, NULL, "Dropped packets of flows"},
    {"link_best_effort_packets_total", "links", "best_effort_packets", PLAIN, NULL,
     "Other packets"},
    {"link_best_effort_wire_bytes_total", "links", "best_effort_wire_bytes", PLAIN, NULL,
     "Other bytes, on the wire"},
    {"link_best_effort_drops_total", "links", "best_effort_drops", PLAIN, NULL, "Other drops"},
    {"link_peak_backlog_bytes", "links", "peak_backlog_bytes", PLAIN, NULL, "Longest queue"},
    {"link_queue_bound_seconds", "links", "priorities", QUEUES, "queue_bound_ns",
     "Longest wait that the plan allows, without the shaper's lead", SECONDS},
    {"link_peak_wait_seconds", "links", "priorities", QUEUES, "peak_wait_ns",
     "Longest wait that was measured", SECONDS},
    {"link_queue_wait_seconds", "links", "queue_wait", HISTOGRAM, NULL, "Wait in the port's queue"},
};

struct metric_sample {
    const struct metric *metric;
    const json_t *entry; /* the flow, listener, node or link */
    FILE *out;
    const json_t *flow;  /* of a listener */
    const char *planned; /* a further label, or NULL */
};

static void write_label(FILE *out, char before, const char *name, const char *value)
{
    fprintf(out, "%c%s=\"", before, name);
    for (const char *c = value ?: ""; *c; c++) {
        if (*c == '\\' || *c == '"' || *c == '\n')
            putc('\\', out);
        putc(*c == '\n' ? 'n' : *c, out);
    }
    putc('"', out);
}

static void write_labels(const struct metric_sample *sample, const char *label, const char *value)
{
    const json_t *entry = sample->entry;
    FILE *out = sample->out;

    if (strcmp(sample->metric->list, "flows") == 0) {
        write_label(out, '{', "flow", member_text(entry, "id"));
    } else if (sample->flow) {
        write_label(out, '{', "flow", member_text(sample->flow, "id"));
        write_label(out, ',', "listener", member_text(entry, "name"));
    } else if (strcmp(sample->metric->list, "nodes") == 0) {
        write_label(out, '{', member_flag(entry, "host") ? "host" : "node",
                    member_text(entry, "name"));
    } else {
        write_label(out, '{', "from", member_text(entry, "from"));
        write_label(out, ',', "to", member_text(entry, "to"));
        write_label(out, ',', "interface", member_text(entry, "interface"));
    }
    if (sample->planned)
        write_label(out, ',', "planned", sample->planned);
    if (label)
        write_label(out, ',', label, value);
    putc('}', out);
}

static void write_number(const struct metric_sample *sample, const char *suffix, const char *label,
                         const char *value, double number)
{
    fprintf(sample->out, "glbf_%s%s", sample->metric->name, suffix);
    if (sample->metric->list)
        write_labels(sample, label, value);
    fprintf(sample->out, " %.15g\n", number);
}

/* Anything but a number counts as 1, unless it is false. */
static void write_value(const struct metric_sample *sample, const char *label, const char *value,
                        const json_t *json)
{
    if (json)
        write_number(sample, "", label, value,
                     json_is_number(json) ? json_number_value(json) * (sample->metric->scale ?: 1)
                                          : !json_is_false(json));
}

/* Agents keep no sum, so there is no _sum. */
static void write_histogram(const struct metric_sample *sample, const json_t *buckets)
{
    const json_t *bucket;
    double total = 0;
    char end[32];
    size_t i;

    json_array_foreach (buckets, i, bucket) {
        total += json_number_value(bucket);
        snprintf(end, sizeof(end), "%.12g", ldexp(SECONDS, GLBF_FIRST_BUCKET_SHIFT + (int)i));
        if (i + 1 < json_array_size(buckets))
            write_number(sample, "_bucket", "le", end, total);
    }
    write_number(sample, "_bucket", "le", "+Inf", total);
    write_number(sample, "_count", NULL, NULL, total);
}

/* The buckets lie around the planned latency, so each planned latency has series of its own. */
static void write_latencies(struct metric_sample sample, const json_t *observed)
{
    const json_t *buckets = json_object_get(observed, "buckets"), *bucket;
    char planned[32], end[32];
    size_t i;

    if (!buckets)
        return;
    snprintf(planned, sizeof(planned), "%.12g", member_number(observed, "planned_ns") * SECONDS);
    sample.planned = planned;
    json_array_foreach (buckets, i, bucket) {
        snprintf(end, sizeof(end), "%.12g", json_number_value(json_array_get(bucket, 0)) * SECONDS);
        write_number(&sample, "_bucket", "le", end, json_number_value(json_array_get(bucket, 1)));
    }
    write_number(&sample, "_bucket", "le", "+Inf", member_number(observed, "packets"));
    write_number(&sample, "_sum", NULL, NULL, member_number(observed, "sum_ns") * SECONDS);
    write_number(&sample, "_count", NULL, NULL, member_number(observed, "packets"));
}

static void write_list(const struct metric_sample *sample, const json_t *list)
{
    bool routes = sample->metric->shape == ROUTES;
    const json_t *item;
    char number[24];
    size_t i;

    json_array_foreach (list, i, item) {
        snprintf(number, sizeof(number), "%lld",
                 routes ? (long long)i : json_integer_value(json_object_get(item, "priority")));
        write_value(sample, routes ? "route" : "priority", number,
                    json_object_get(item, sample->metric->inner));
    }
}

static void write_counts(const struct metric_sample *sample, const json_t *list)
{
    json_t *counts = json_object(), *item;
    const char *key;
    size_t i;

    json_array_foreach (list, i, item) {
        key = member_text(item, sample->metric->inner);
        json_object_set_new(counts, key, json_real(member_number(counts, key) + 1));
    }
    json_object_foreach (counts, key, item)
        write_value(sample, sample->metric->inner, key, item);
    json_decref(counts);
}

static void write_entry(const struct metric_sample *sample)
{
    const struct metric *metric = sample->metric;
    json_t *json = json_object_get(sample->entry, metric->key), *item;
    const char *key;

    if (metric->shape == PLAIN)
        write_value(sample, NULL, NULL, json || metric->list ? json : json_false());
    else if (metric->shape == WORD)
        write_value(sample, metric->inner, json_string_value(json), json);
    else if (metric->shape == MEMBER)
        write_value(sample, NULL, NULL, json_object_get(json, metric->inner));
    else if (metric->shape == BY_KEY)
        json_object_foreach (json, key, item)
            write_value(sample, metric->inner, key, item);
    else if (metric->shape == COUNTS)
        write_counts(sample, json);
    else if (metric->shape == LATENCIES)
        write_latencies(*sample, json);
    else if (metric->shape != HISTOGRAM)
        write_list(sample, json);
    else if (json)
        write_histogram(sample, json_object_get(json, "buckets"));
}

static void write_metric(const struct metric *metric, const json_t *status, FILE *out)
{
    const char *type = metric->shape == HISTOGRAM || metric->shape == LATENCIES ? "histogram"
                       : strstr(metric->name, "_total")                         ? "counter"
                                                                                : "gauge";
    struct metric_sample sample = {metric, status, out};
    size_t i, k;

    fprintf(out, "# HELP glbf_%s %s.\n# TYPE glbf_%s %s\n", metric->name, metric->help,
            metric->name, type);
    if (!metric->list)
        write_entry(&sample);
    else if (strcmp(metric->list, "listeners") == 0)
        json_array_foreach (json_object_get(status, "flows"), i, sample.flow)
            json_array_foreach (json_object_get(sample.flow, "listeners"), k, sample.entry)
                write_entry(&sample);
    else
        json_array_foreach (json_object_get(status, metric->list), i, sample.entry)
            write_entry(&sample);
}

char *metrics_text(const json_t *status)
{
    char *text = NULL;
    size_t size;
    FILE *out = memory_stream(&text, &size);

    for (size_t i = 0; i < ARRAY_SIZE(metrics); i++)
        write_metric(&metrics[i], status, out);
    memory_stream_close(out);
    return text;
}
