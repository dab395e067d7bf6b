#include "control/controller/census.h"

#include <malloc.h>

#define ANSWER_TIME (3 * NS_PER_S)
#define MAX_FOR_ONE_CALLER 4

struct census {
    struct caller caller;
    Glbf__Control__GetStatus *request;
    census_done *done;
    size_t awaited;
    struct arena arena;
    VEC(const void *) found;
    /* By index_pair(node, id), a position in `found`. So no agent speaks for another's flows. */
    struct index nodes, ports, ingress, egress;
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
    census->awaited--;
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
    Glbf__AgentRequest question = GLBF__AGENT_REQUEST__INIT;
    Glbf__GetStats get_stats = GLBF__GET_STATS__INIT;

    *census = (struct census){caller, message_copy(request), done};
    get_stats.flows = true;
    get_stats.reset_peaks = request->reset_peaks;
    question.body_case = GLBF__AGENT_REQUEST__BODY_GET_STATS;
    question.get_stats = &get_stats;
    if (!request->no_counters)
        vec_each (node, &controller->state->wanted.node_ids)
            census->awaited +=
                agents_call(controller->agents, *node, &question, ANSWER_TIME, on_stats, census);
    vec_push(&controller->censuses, census);
    return true;
}

void census_step(struct controller *controller)
{
    size_t kept = 0;

    vec_each (at, &controller->censuses) {
        struct census *census = *at;

        if (census->awaited > 0) {
            controller->censuses.at[kept++] = census;
            continue;
        }
        census->done(controller, census->caller, census->request, census);
        census_free(census);
        /* A status is by far the largest thing that the controller builds. */
        malloc_trim(0);
    }
    controller->censuses.count = kept;
}

void census_free_all(struct controller *controller)
{
    vec_each (census, &controller->censuses)
        census_free(*census);
    vec_free(&controller->censuses);
}
