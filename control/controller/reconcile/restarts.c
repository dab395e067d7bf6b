// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/reconcile/restarts.h"

#include <sys/param.h>
#include <time.h>

static Glbf__Control__Restart *find(const struct reconciler *reconciler, uint32_t node)
{
    uint32_t at = index_get(&reconciler->restart_index, node);

    return at == NO_INDEX ? NULL : &reconciler->restarts.at[at];
}

static void put(struct reconciler *reconciler, uint32_t node, uint32_t last_flow, int64_t time)
{
    if (!find(reconciler, node)) {
        index_put(&reconciler->restart_index, node, reconciler->restarts.count);
        vec_push(&reconciler->restarts, (Glbf__Control__Restart)GLBF__CONTROL__RESTART__INIT);
    }

    Glbf__Control__Restart *restart = find(reconciler, node);

    restart->node = node;
    restart->last_flow = last_flow;
    restart->time = time;
}

static bool has_end_at(const Glbf__Control__Form *version, uint32_t node)
{
    for (size_t i = 0; i < version->n_egresses; i++)
        if (version->egresses[i]->node == node)
            return true;
    return version->source == node;
}

void restarts_record(struct reconciler *reconciler, uint32_t node)
{
    uint32_t last_flow = 0;

    /* A flow that has never run, as when a node is new, has no confirmed version. */
    vec_each (id, &reconciler->state->wanted.flow_ids) {
        const Glbf__Control__Form *version = progress_confirmed(reconciler->rollout, *id);

        if (version && has_end_at(version, node))
            last_flow = MAX(last_flow, *id);
    }
    if (!last_flow)
        return;
    put(reconciler, node, last_flow, time(NULL));
    reconciler->network_unsaved = true;
}

int64_t restarts_time(const struct reconciler *reconciler, uint32_t node)
{
    const Glbf__Control__Restart *restart = find(reconciler, node);

    return restart ? restart->time : 0;
}

void restarts_encode(const struct reconciler *reconciler, Glbf__Control__Network *network,
                     struct arena *arena)
{
    network->restarts = arena_array(arena, network->n_node_ids, sizeof(*network->restarts));
    for (size_t i = 0; i < network->n_node_ids; i++)
        if (find(reconciler, network->node_ids[i]))
            network->restarts[network->n_restarts++] = find(reconciler, network->node_ids[i]);
}

void restarts_decode(struct reconciler *reconciler, const Glbf__Control__Network *network)
{
    for (size_t i = 0; network && i < network->n_restarts; i++)
        put(reconciler, network->restarts[i]->node, network->restarts[i]->last_flow,
            network->restarts[i]->time);
}

void restarts_free(struct reconciler *reconciler)
{
    vec_free(&reconciler->restarts);
    index_free(&reconciler->restart_index);
}

static char *describe_end(const struct reconciler *reconciler, uint32_t flow, uint32_t node,
                          const char *counter)
{
    const struct deployment *wanted = &reconciler->state->wanted;
    const Glbf__Control__Restart *restart = find(reconciler, wanted->node_ids.at[node]);
    struct tm parts = {0};
    char when[32];

    if (!restart || wanted->flow_ids.at[flow] > restart->last_flow)
        return NULL;
    gmtime_r(&(time_t){restart->time}, &parts);
    strftime(when, sizeof(when), "%F %T UTC", &parts);
    return xasprintf("'%s' counts only from %s, when node '%s' had restarted", counter, when,
                     wanted->problem.nodes.at[problem_agent_node(&wanted->problem, node)].name);
}

char *restarts_note(const struct reconciler *reconciler, uint32_t flow)
{
    const struct flow *request = &reconciler->state->wanted.problem.flows.at[flow];
    AUTO_FREE char *first = describe_end(reconciler, flow, request->from, "sent");
    AUTO_FREE char *last = NULL;

    for (uint32_t i = 0; !last && i < flow_listener_count(request); i++)
        last = describe_end(reconciler, flow, flow_listener(request, i), "delivered");
    if (!first && !last)
        return NULL;
    return xasprintf("its counters cannot be compared: %s%s%s", first ?: "",
                     first && last ? ", and " : "", last ?: "");
}
