// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/monitor.h"

#include <malloc.h>
#include <sys/param.h>

#include "control/controller/reconcile/reconcile.h"
#include "control/controller/status/json_setters.h"
#include "control/controller/status/observed_json.h"
#include "control/controller/status/status_json.h"

#define MAX_FOR_ONE_CALLER 4
/* With more flows, a poll for each new latency would hold up the change that brought it. */
#define MAX_FLOWS_TO_POLL_AT_ONCE 256

static const Glbf__Control__GetStatus everything = GLBF__CONTROL__GET_STATUS__INIT;

struct status_query {
    struct caller caller;
    Glbf__Control__GetStatus *request;
    monitor_answer *answer; /* NULL if it serves only the symptoms */
    ns_t ask_by;
    struct stats_poll *poll; /* NULL until the agents are asked */
};

/* A controller that has just started would otherwise report every node as unreachable. */
static void poll_when_ready(struct reconciler *reconciler, struct status_query *query)
{
    if (!query->poll && (ns_now() >= query->ask_by || !agents_any_unheard(reconciler->agents)))
        query->poll = stats_poll_start(reconciler, query->request);
}

bool monitor_ask(struct monitor *monitor, struct caller caller,
                 const Glbf__Control__GetStatus *request, monitor_answer *answer)
{
    size_t under_way = 0;

    vec_each (other, &monitor->queries)
        under_way += (*other)->caller.peer == caller.peer && (*other)->answer == answer;
    if (under_way >= MAX_FOR_ONE_CALLER)
        return false;

    struct status_query query = {caller, message_copy(request), answer, ns_now() + STATS_POLL_TIME};

    poll_when_ready(monitor->reconciler, &query);
    vec_push(&monitor->queries, xmemdup(&query, sizeof(query)));
    return true;
}

/* Returns when the next is due. */
static ns_t poll_regularly(struct monitor *monitor)
{
    const struct deployment *wanted = &monitor->reconciler->state->wanted;

    if (wanted->node_ids.count == 0)
        return NS_NEVER;

    ns_t interval = symptoms_set_interval(monitor->symptoms, wanted->flow_ids.count);

    if (monitor->polled_at + interval <= ns_now()) {
        monitor->polled_at = ns_now();
        if (monitor->queries.count == 0)
            monitor_ask(monitor, (struct caller){0}, &everything, NULL);
    }
    return monitor->polled_at + interval;
}

static void query_free(struct status_query *query)
{
    stats_poll_free(query->poll);
    message_free(query->request);
    free(query);
}

static void load_marks(struct monitor *monitor)
{
    AUTO_ARENA arena = {0};
    const Glbf__Control__Marks *marks =
        message_unpack(&glbf__control__marks__descriptor, monitor->reconciler->marks, &arena);

    if (!marks)
        return;
    baseline_decode(&monitor->baseline, marks);
    origins_decode(&monitor->origins, marks);
}

static void save_marks(struct monitor *monitor)
{
    AUTO_ARENA arena = {0};
    Glbf__Control__Marks *marks = MESSAGE_NEW(&arena, glbf__control__marks);

    baseline_encode(&monitor->baseline, marks);
    origins_encode(&monitor->origins, marks, &arena);

    ProtobufCBinaryData packed = message_pack(marks, &arena);

    packed.data = xmemdup(packed.data, packed.len);
    free(TAKE(monitor->reconciler->marks, packed).data);
    monitor->reconciler->network_unsaved = true;
    reconcile_save_progress(monitor->reconciler);
    monitor->baseline.unsaved = monitor->origins.unsaved = false;
}

static json_t *describe(const struct monitor *monitor, const struct status_query *query,
                        const struct planning_status *planning)
{
    bool since_reset = query->request->since_reset && monitor->baseline.time;

    if (since_reset)
        baseline_subtract(&monitor->baseline, query->poll);

    json_t *status = status_json(monitor->reconciler, monitor->symptoms, query->poll);

    observed_json_add(status, monitor->reconciler, &monitor->origins, query->poll, query->request);
    if (since_reset)
        set_count(status, "reset_age_ns",
                  MAX(ns_clock(CLOCK_REALTIME) - monitor->baseline.time, 0));
    if (planning->command)
        json_object_set_new(status, "planning",
                            json_pack("{ss sb sI sI}", "command", planning->command, "dry_run",
                                      planning->dry_run, "age_ns",
                                      (json_int_t)(ns_now() - planning->since), "waiting",
                                      (json_int_t)planning->waiting));
    return status;
}

static void conclude(struct monitor *monitor, const struct status_query *query,
                     const struct planning_status *planning)
{
    struct reconciler *reconciler = monitor->reconciler;
    bool reset = query->request->reset && !query->request->no_counters;
    /* The answer is still of the time before, and making it changes the poll. */
    struct baseline next = reset ? baseline_new(reconciler, query->poll) : (struct baseline){0};

    if (!query->request->no_counters) {
        symptoms_take(monitor->symptoms, reconciler, query->poll);
        baseline_take(&monitor->baseline, reconciler, query->poll);
        origins_take(&monitor->origins, reconciler, query->poll);
    }
    if (query->answer)
        query->answer(query->caller, query->request, describe(monitor, query, planning),
                      &reconciler->state->wanted, query->poll);
    if (reset) {
        baseline_free(&monitor->baseline);
        monitor->baseline = next;
        origins_reset(&monitor->origins, query->poll);
    }
}

ns_t monitor_step(struct monitor *monitor, struct planning_status planning)
{
    struct reconciler *reconciler = monitor->reconciler;

    if (!TAKE(monitor->has_marks, true))
        load_marks(monitor);
    if (origins_follow_rollout(&monitor->origins, reconciler) &&
        reconciler->state->wanted.flow_ids.count <= MAX_FLOWS_TO_POLL_AT_ONCE)
        monitor_ask(monitor, (struct caller){0}, &everything, NULL);

    ns_t next = poll_regularly(monitor);
    size_t kept = 0;

    vec_each (at, &monitor->queries) {
        struct status_query *query = *at;

        poll_when_ready(reconciler, query);
        if (!query->poll)
            next = MIN(next, query->ask_by);
        if (!query->poll || query->poll->awaited > 0) {
            monitor->queries.at[kept++] = query;
            continue;
        }
        conclude(monitor, query, &planning);
        query_free(query);
        if (monitor->baseline.unsaved || monitor->origins.unsaved)
            save_marks(monitor);
        /* A status is large. But trimming would also go through all that a plan is using. */
        if (!planning.command)
            malloc_trim(0);
    }
    monitor->queries.count = kept;
    return next;
}

void monitor_free(struct monitor *monitor)
{
    vec_each (query, &monitor->queries)
        query_free(*query);
    vec_free(&monitor->queries);
    symptoms_free(monitor->symptoms);
    baseline_free(&monitor->baseline);
    origins_free(&monitor->origins);
}
