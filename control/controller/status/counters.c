// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/counters.h"

#include <malloc.h>
#include <sys/param.h>

#include "control/controller/status/symptoms.h"

#define ANSWER_TIME (3 * NS_PER_S)
#define MAX_FOR_ONE_CALLER 4

struct census {
    struct caller caller;
    Glbf__Control__GetStatus *request;
    census_done *done;
    ns_t ask_by, asked_at; /* the latter is 0 until then */
    size_t awaited;
    struct arena arena;
    VEC(const void *) found;
    /* By index_pair(node, id), a position in `found`. So no agent speaks for another's flows. */
    struct index nodes, ports, ingress, egress, failures;
    struct index missed;
};

static void keep(struct census *census, struct index *index, uint32_t node, uint32_t id,
                 const void *message)
{
    index_put(index, index_pair(node, id), census->found.count);
    vec_push(&census->found, message);
}

static const void *find(const struct census *census, const struct index *index, uint32_t node,
                        uint32_t id)
{
    uint32_t at = index_get(index, index_pair(node, id));

    return at == NO_INDEX ? NULL : census->found.at[at];
}

const Glbf__NodeStats *census_node(const struct census *census, uint32_t node)
{
    return find(census, &census->nodes, node, 0);
}

const Glbf__PortStats *census_port(const struct census *census, uint32_t node, uint32_t port)
{
    return find(census, &census->ports, node, port);
}

const Glbf__IngressStats *census_ingress(const struct census *census, uint32_t node, uint32_t flow)
{
    return find(census, &census->ingress, node, flow);
}

const Glbf__EgressStats *census_egress(const struct census *census, uint32_t node, uint32_t flow)
{
    return find(census, &census->egress, node, flow);
}

bool census_missed(const struct census *census, uint32_t node)
{
    return index_get(&census->missed, node) != NO_INDEX;
}

const char *census_failure(const struct census *census, uint32_t node)
{
    return find(census, &census->failures, node, 0);
}

ns_t census_time(const struct census *census)
{
    return census->asked_at;
}

static void take_in(struct census *census, uint32_t node, const Glbf__NodeStats *received)
{
    const Glbf__NodeStats *stats = message_unpack(
        &glbf__node_stats__descriptor, message_pack(received, &census->arena), &census->arena);

    keep(census, &census->nodes, node, 0, stats);
    for (size_t i = 0; i < stats->n_ports; i++)
        keep(census, &census->ports, node, stats->ports[i]->number, stats->ports[i]);
    for (size_t i = 0; i < stats->n_ingress; i++)
        keep(census, &census->ingress, node, stats->ingress[i]->id, stats->ingress[i]);
    for (size_t i = 0; i < stats->n_egress; i++)
        keep(census, &census->egress, node, stats->egress[i]->id, stats->egress[i]);
}

static void census_free(struct census *census)
{
    index_free(&census->nodes);
    index_free(&census->ports);
    index_free(&census->ingress);
    index_free(&census->egress);
    index_free(&census->failures);
    index_free(&census->missed);
    vec_free(&census->found);
    arena_free(&census->arena);
    message_free(census->request);
    free(census);
}

static void on_stats(void *context, uint32_t node, const Glbf__AgentReply *reply)
{
    struct census *census = context;

    if (!reply)
        index_put(&census->missed, node, 0);
    else if (reply->body_case == GLBF__AGENT_REPLY__BODY_STATS)
        take_in(census, node, reply->stats);
    else if (reply->body_case == GLBF__AGENT_REPLY__BODY_FAILURE)
        keep(census, &census->failures, node, 0, arena_text(&census->arena, reply->failure->text));
    census->awaited--;
}

/* A controller that has just started would otherwise report every node as unreachable. */
static void ask_when_ready(struct controller *controller, struct census *census)
{
    Glbf__AgentRequest question = GLBF__AGENT_REQUEST__INIT;
    Glbf__GetStats get_stats = GLBF__GET_STATS__INIT;

    if (census->asked_at || (ns_now() < census->ask_by && agents_any_unheard(controller->agents)))
        return;
    census->asked_at = ns_now();
    get_stats.flows = true;
    get_stats.reset_peaks = census->request->reset_peaks;
    question.body_case = GLBF__AGENT_REQUEST__BODY_GET_STATS;
    question.get_stats = &get_stats;
    if (!census->request->no_counters)
        vec_each (node, &controller->state->wanted.node_ids)
            census->awaited +=
                agents_call(controller->agents, *node, &question, ANSWER_TIME, on_stats, census);
}

bool census_take(struct controller *controller, struct caller caller,
                 const Glbf__Control__GetStatus *request, census_done *done)
{
    size_t under_way = 0;

    vec_each (other, &controller->censuses)
        under_way += (*other)->caller.peer == caller.peer && (*other)->done == done;
    if (under_way >= MAX_FOR_ONE_CALLER)
        return false;

    struct census *census = xcalloc(1, sizeof(*census));

    *census = (struct census){caller, message_copy(request), done, ns_now() + ANSWER_TIME};
    ask_when_ready(controller, census);
    vec_push(&controller->censuses, census);
    return true;
}

ns_t census_step(struct controller *controller)
{
    ns_t next = NS_NEVER;
    size_t kept = 0;

    vec_each (at, &controller->censuses) {
        struct census *census = *at;

        ask_when_ready(controller, census);
        if (!census->asked_at)
            next = MIN(next, census->ask_by);
        if (!census->asked_at || census->awaited > 0) {
            controller->censuses.at[kept++] = census;
            continue;
        }
        if (!census->request->no_counters)
            symptoms_take(controller, census);
        if (census->done)
            census->done(controller, census->caller, census->request, census);
        census_free(census);
        /* A status is by far the largest thing that the controller builds. */
        malloc_trim(0);
    }
    controller->censuses.count = kept;
    return next;
}

void census_free_all(struct controller *controller)
{
    vec_each (census, &controller->censuses)
        census_free(*census);
    vec_free(&controller->censuses);
}
