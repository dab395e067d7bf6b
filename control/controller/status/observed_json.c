// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/observed_json.h"

#include "control/controller/status/error_counts.h"
#include "control/controller/status/json_setters.h"

/* Prometheus's buckets end so long after the planned latency: 16 us, and then four times as long.
 */
#define FIRST_BOUND_SHIFT 14
#define LAST_BOUND_SHIFT 30
/* Those of a flow that is delivered early also divide the time before it into so many parts. */
#define EARLY_PARTS 8

struct sources {
    const struct reconciler *reconciler;
    const struct origins *origins;
    const struct stats_poll *poll;
    const Glbf__Control__GetStatus *request;
};

struct observation {
    bool known;
    ns_t planned;
    ns_t since;      /* when it was started anew, since 1970; or 0 */
    uint64_t missed; /* whatever the planned latency was */
    struct error_counts errors;
};

static void set_latency(json_t *json, const char *key, const struct observation *seen, ns_t error)
{
    set_count(json, key, seen->errors.packets ? MAX(seen->planned + error, 0) : 0);
}

static void add_bucket(json_t *buckets, const struct observation *seen, uint32_t end)
{
    ns_t bound = seen->planned + glbf_error_bucket_start(end);
    const json_t *previous = json_array_get(buckets, json_array_size(buckets) - 1);
    uint64_t count = 0;

    if ((double)bound <= json_number_value(json_array_get(previous, 0)))
        return;
    for (uint32_t i = 0; i < end; i++)
        count += seen->errors.buckets[i];
    json_array_append_new(buckets,
                          json_pack("[II]", (json_int_t)bound, (json_int_t)MIN(count, INT64_MAX)));
}

static void set_histogram(json_t *json, const struct observation *seen, bool early)
{
    json_t *buckets = set_child(json, "buckets", json_array());

    for (int part = EARLY_PARTS - 1; early && part > 0; part--)
        add_bucket(buckets, seen, error_bucket(-seen->planned * part / EARLY_PARTS));
    add_bucket(buckets, seen, error_bucket(0));
    for (int shift = FIRST_BOUND_SHIFT; shift <= LAST_BOUND_SHIFT; shift += 2)
        add_bucket(buckets, seen, error_bucket(INT64_C(1) << shift));
    set_child(json, "sum_ns", json_real(error_counts_latency_sum(&seen->errors, seen->planned)));
    set_count(json, "planned_ns", seen->planned);
}

static json_t *set_observed(json_t *subject, const struct observation *seen)
{
    const struct error_counts *errors = &seen->errors;
    json_t *json = set_child(subject, "observed", json_object());

    set_count(json, "packets", errors->packets);
    set_count(json, "in_window", errors->packets - errors->missed);

    json_t *latency = set_child(json, "latency_ns", json_object());

    set_latency(latency, "min", seen, errors->least);
    set_latency(latency, "p50", seen, error_counts_quantile(errors, 0.5));
    set_latency(latency, "p99", seen, error_counts_quantile(errors, 0.99));
    set_latency(latency, "p999", seen, error_counts_quantile(errors, 0.999));
    set_latency(latency, "max", seen, errors->most);
    set_count(json, "untimed", errors->untimed);
    if (seen->since)
        set_count(json, "age_ns", MAX(ns_clock(CLOCK_REALTIME) - seen->since, 0));
    set_count(json_object_get(subject, "counters"), "missed", seen->missed);
    return json;
}

/* Returns why nothing is known, for the caller to free; or NULL. */
static char *observe(const struct sources *sources, uint32_t position, uint32_t listener,
                     struct observation *seen)
{
    const struct deployment *wanted = &sources->reconciler->state->wanted;
    const struct remote_agent *last = reconciler_agent(sources->reconciler, listener);
    const struct remote_agent *first =
        reconciler_agent(sources->reconciler, wanted->problem.flows.at[position].from);
    uint32_t id = wanted->flow_ids.at[position];
    const Glbf__EgressStats *out = stats_poll_find(sources->poll, STATS_EGRESS, last->node, id);
    const Glbf__Control__FlowMark *mark = origins_find(sources->origins, id, last->node);

    if (!out || !mark)
        return NULL;
    if (!out->observed)
        return xasprintf("the agent of node '%s' is too old to time packets; upgrade it",
                         last->name);
    if (!(first->info && first->info->carries_trees) &&
        !stats_poll_find(sources->poll, STATS_INGRESS, first->node, id))
        return xasprintf("node '%s' does not say whether it has shaped packets", first->name);

    const Glbf__Control__Origin *reset = sources->request->since_reset ? mark->reset : NULL;
    const Glbf__Control__Origin *origin =
        reset && reset->time_ns > mark->change->time_ns ? reset : mark->change;

    if (origin->unknown_shaping)
        return xasprintf("node '%s' has shaped packets, and its agent is too old to say for how "
                         "long; upgrade it",
                         first->name);
    error_counts_since(out->observed, origin->awaited ? out->observed : origin->counts,
                       &seen->errors);
    seen->known = true;
    seen->planned = mark->latency_ns;
    seen->since = origin->time_ns;
    seen->missed =
        count_growth(out->observed->missed, reset && reset->counts ? reset->counts->missed : 0);
    return NULL;
}

static void add_listener(json_t *subject, const struct sources *sources, uint32_t position,
                         uint32_t listener, struct observation *pool)
{
    const struct flow *flow = &sources->reconciler->state->wanted.problem.flows.at[position];
    struct observation seen = {0};
    AUTO_FREE char *why_not = observe(sources, position, listener, &seen);

    if (why_not)
        set_text(subject, "unobserved", why_not);
    if (!seen.known)
        return;

    json_t *json = set_observed(subject, &seen);

    if (sources->request->histograms)
        set_histogram(json, &seen, flow->deliver_early);
    if (!pool)
        return;
    pool->known = true;
    pool->planned = seen.planned;
    pool->since = MAX(pool->since, seen.since);
    pool->missed = MAX(pool->missed, seen.missed);
    error_counts_add(&pool->errors, &seen.errors);
}

static void add_tree(json_t *json, const struct sources *sources, uint32_t position)
{
    const struct flow *flow = &sources->reconciler->state->wanted.problem.flows.at[position];
    struct observation pool = {0};
    json_t *entry;
    size_t i;

    json_array_foreach (json_object_get(json, "listeners"), i, entry)
        add_listener(entry, sources, position, flow_listener(flow, i), &pool);
    if (pool.known)
        set_observed(json, &pool);
}

void observed_json_add(json_t *status, const struct reconciler *reconciler,
                       const struct origins *origins, const struct stats_poll *poll,
                       const Glbf__Control__GetStatus *request)
{
    const struct sources sources = {reconciler, origins, poll, request};
    json_t *json;
    size_t i;

    json_array_foreach (json_object_get(status, "flows"), i, json) {
        const struct flow *flow = &reconciler->state->wanted.problem.flows.at[i];

        if (flow_is_tree(flow))
            add_tree(json, &sources, i);
        else
            add_listener(json, &sources, i, flow->to, NULL);
    }
}
