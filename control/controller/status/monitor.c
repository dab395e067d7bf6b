// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/monitor.h"

#include <malloc.h>
#include <sys/param.h>

#include "control/controller/status/status_json.h"

#define MAX_FOR_ONE_CALLER 4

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
    static const Glbf__Control__GetStatus everything = GLBF__CONTROL__GET_STATUS__INIT;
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

static json_t *describe(const struct monitor *monitor, const struct stats_poll *poll,
                        const struct planning_status *planning)
{
    json_t *status = status_json(monitor->reconciler, monitor->symptoms, poll);

    if (planning->command)
        json_object_set_new(status, "planning",
                            json_pack("{ss sb sI sI}", "command", planning->command, "dry_run",
                                      planning->dry_run, "age_ns",
                                      (json_int_t)(ns_now() - planning->since), "waiting",
                                      (json_int_t)planning->waiting));
    return status;
}

ns_t monitor_step(struct monitor *monitor, struct planning_status planning)
{
    struct reconciler *reconciler = monitor->reconciler;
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
        if (!query->request->no_counters)
            symptoms_take(monitor->symptoms, reconciler, query->poll);
        if (query->answer)
            query->answer(query->caller, query->request, describe(monitor, query->poll, &planning),
                          &reconciler->state->wanted, query->poll);
        query_free(query);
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
}
