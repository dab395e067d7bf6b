// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/restarts.h"

#include <sys/param.h>
#include <time.h>

static Glbf__Control__Restart *find(const struct controller *controller, uint32_t node)
{
    uint32_t at = index_get(&controller->restart_index, node);

    return at == NO_INDEX ? NULL : &controller->restarts.at[at];
}

static void put(struct controller *controller, uint32_t node, uint32_t last_flow, int64_t time)
{
    if (!find(controller, node)) {
        index_put(&controller->restart_index, node, controller->restarts.count);
        vec_push(&controller->restarts, (Glbf__Control__Restart)GLBF__CONTROL__RESTART__INIT);
    }

    Glbf__Control__Restart *restart = find(controller, node);

    restart->node = node;
    restart->last_flow = last_flow;
    restart->time = time;
}

void restarts_record(struct controller *controller, uint32_t node)
{
    uint32_t last_flow = 0;

    /* A flow that has never run, as when a node is new, has no confirmed form. */
    vec_each (id, &controller->state->wanted.flow_ids) {
        const Glbf__Control__Form *form = rollout_confirmed(controller->rollout, *id);

        if (form && (form->source == node || form->destination == node))
            last_flow = MAX(last_flow, *id);
    }
    if (!last_flow)
        return;
    put(controller, node, last_flow, time(NULL));
    controller->macs_unsaved = true;
}

void restarts_encode(const struct controller *controller, Glbf__Control__Network *network,
                     struct arena *arena)
{
    network->restarts = arena_array(arena, network->n_node_ids, sizeof(*network->restarts));
    for (size_t i = 0; i < network->n_node_ids; i++)
        if (find(controller, network->node_ids[i]))
            network->restarts[network->n_restarts++] = find(controller, network->node_ids[i]);
}

void restarts_decode(struct controller *controller, const Glbf__Control__Network *network)
{
    for (size_t i = 0; network && i < network->n_restarts; i++)
        put(controller, network->restarts[i]->node, network->restarts[i]->last_flow,
            network->restarts[i]->time);
}

void restarts_free(struct controller *controller)
{
    vec_free(&controller->restarts);
    index_free(&controller->restart_index);
}

static char *describe_end(const struct controller *controller, uint32_t flow, uint32_t node,
                          const char *counter)
{
    const struct deployment *wanted = &controller->state->wanted;
    const Glbf__Control__Restart *restart = find(controller, wanted->node_ids.at[node]);
    struct tm parts = {0};
    char when[32];

    if (!restart || wanted->flow_ids.at[flow] > restart->last_flow)
        return NULL;
    gmtime_r(&(time_t){restart->time}, &parts);
    strftime(when, sizeof(when), "%F %T UTC", &parts);
    return xasprintf("'%s' counts only from %s, when node '%s' had restarted", counter, when,
                     wanted->problem.nodes.at[node].name);
}

char *restarts_note(const struct controller *controller, uint32_t flow)
{
    const struct flow *request = &controller->state->wanted.problem.flows.at[flow];
    AUTO_FREE char *first = describe_end(controller, flow, request->from, "sent");
    AUTO_FREE char *last = describe_end(controller, flow, request->to, "delivered");

    if (!first && !last)
        return NULL;
    return xasprintf("its counters cannot be compared: %s%s%s", first ?: "",
                     first && last ? ", and " : "", last ?: "");
}
