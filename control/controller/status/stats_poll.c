// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/stats_poll.h"

struct stats_poll {
    ns_t asked_at;
    size_t awaited;
    struct arena arena;
    VEC(const void *) found;
    /* By index_pair(node, id), a position in `found`. So no agent speaks for another's flows. */
    struct index nodes, ports, ingress, egress, failures;
    struct index missed;
};

static void keep(struct stats_poll *poll, struct index *index, uint32_t node, uint32_t id,
                 const void *message)
{
    index_put(index, index_pair(node, id), poll->found.count);
    vec_push(&poll->found, message);
}

static const void *find(const struct stats_poll *poll, const struct index *index, uint32_t node,
                        uint32_t id)
{
    uint32_t at = index_get(index, index_pair(node, id));

    return at == NO_INDEX ? NULL : poll->found.at[at];
}

const Glbf__NodeStats *stats_poll_node(const struct stats_poll *poll, uint32_t node)
{
    return find(poll, &poll->nodes, node, 0);
}

const Glbf__PortStats *stats_poll_port(const struct stats_poll *poll, uint32_t node, uint32_t port)
{
    return find(poll, &poll->ports, node, port);
}

const Glbf__IngressStats *stats_poll_ingress(const struct stats_poll *poll, uint32_t node,
                                             uint32_t flow)
{
    return find(poll, &poll->ingress, node, flow);
}

const Glbf__EgressStats *stats_poll_egress(const struct stats_poll *poll, uint32_t node,
                                           uint32_t flow)
{
    return find(poll, &poll->egress, node, flow);
}

bool stats_poll_missed(const struct stats_poll *poll, uint32_t node)
{
    return index_get(&poll->missed, node) != NO_INDEX;
}

const char *stats_poll_failure(const struct stats_poll *poll, uint32_t node)
{
    return find(poll, &poll->failures, node, 0);
}

ns_t stats_poll_time(const struct stats_poll *poll)
{
    return poll->asked_at;
}

static void take_in(struct stats_poll *poll, uint32_t node, const Glbf__NodeStats *received)
{
    const Glbf__NodeStats *stats = message_unpack(
        &glbf__node_stats__descriptor, message_pack(received, &poll->arena), &poll->arena);

    keep(poll, &poll->nodes, node, 0, stats);
    for (size_t i = 0; i < stats->n_ports; i++)
        keep(poll, &poll->ports, node, stats->ports[i]->number, stats->ports[i]);
    for (size_t i = 0; i < stats->n_ingress; i++)
        keep(poll, &poll->ingress, node, stats->ingress[i]->id, stats->ingress[i]);
    for (size_t i = 0; i < stats->n_egress; i++)
        keep(poll, &poll->egress, node, stats->egress[i]->id, stats->egress[i]);
}

void stats_poll_free(struct stats_poll *poll)
{
    if (!poll)
        return;
    index_free(&poll->nodes);
    index_free(&poll->ports);
    index_free(&poll->ingress);
    index_free(&poll->egress);
    index_free(&poll->failures);
    index_free(&poll->missed);
    vec_free(&poll->found);
    arena_free(&poll->arena);
    free(poll);
}

static void on_stats(void *context, uint32_t node, const Glbf__AgentReply *reply)
{
    struct stats_poll *poll = context;

    if (!reply)
        index_put(&poll->missed, node, 0);
    else if (reply->body_case == GLBF__AGENT_REPLY__BODY_STATS)
        take_in(poll, node, reply->stats);
    else if (reply->body_case == GLBF__AGENT_REPLY__BODY_FAILURE)
        keep(poll, &poll->failures, node, 0, arena_text(&poll->arena, reply->failure->text));
    poll->awaited--;
}

struct stats_poll *stats_poll_start(struct reconciler *reconciler,
                                    const Glbf__Control__GetStatus *request)
{
    struct stats_poll *poll = xcalloc(1, sizeof(*poll));
    Glbf__AgentRequest question = GLBF__AGENT_REQUEST__INIT;
    Glbf__GetStats get_stats = GLBF__GET_STATS__INIT;

    poll->asked_at = ns_now();
    get_stats.flows = true;
    get_stats.reset_peaks = request->reset_peaks;
    question.body_case = GLBF__AGENT_REQUEST__BODY_GET_STATS;
    question.get_stats = &get_stats;
    if (!request->no_counters)
        vec_each (node, &reconciler->state->wanted.node_ids)
            poll->awaited +=
                agents_call(reconciler->agents, *node, &question, STATS_POLL_TIME, on_stats, poll);
    return poll;
}

bool stats_poll_is_complete(const struct stats_poll *poll)
{
    return poll->awaited == 0;
}
