// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/stats_poll.h"

static void keep(struct stats_poll *poll, enum stats_kind kind, uint32_t node, uint32_t id,
                 const void *message)
{
    index_put(&poll->index[kind], index_pair(node, id), poll->found.count);
    vec_push(&poll->found, message);
}

const void *stats_poll_find(const struct stats_poll *poll, enum stats_kind kind, uint32_t node,
                            uint32_t id)
{
    uint32_t at = index_get(&poll->index[kind], index_pair(node, id));

    return at == NO_INDEX ? NULL : poll->found.at[at];
}

static void take_in(struct stats_poll *poll, uint32_t node, const Glbf__NodeStats *received)
{
    const Glbf__NodeStats *stats = message_unpack(
        &glbf__node_stats__descriptor, message_pack(received, &poll->arena), &poll->arena);

    keep(poll, STATS_NODE, node, 0, stats);
    for (size_t i = 0; i < stats->n_ports; i++)
        keep(poll, STATS_PORT, node, stats->ports[i]->number, stats->ports[i]);
    for (size_t i = 0; i < stats->n_ingress; i++)
        keep(poll, STATS_INGRESS, node, stats->ingress[i]->id, stats->ingress[i]);
    for (size_t i = 0; i < stats->n_egress; i++)
        keep(poll, STATS_EGRESS, node, stats->egress[i]->id, stats->egress[i]);
}

void stats_poll_free(struct stats_poll *poll)
{
    if (!poll)
        return;
    for (enum stats_kind kind = 0; kind < STATS_KINDS; kind++)
        index_free(&poll->index[kind]);
    vec_free(&poll->found);
    arena_free(&poll->arena);
    free(poll);
}

static void on_stats(void *context, uint32_t node, const Glbf__AgentReply *reply)
{
    struct stats_poll *poll = context;

    if (!reply)
        keep(poll, STATS_MISSED, node, 0, "its agent does not answer");
    else if (reply->body_case == GLBF__AGENT_REPLY__BODY_STATS)
        take_in(poll, node, reply->stats);
    else if (reply->body_case == GLBF__AGENT_REPLY__BODY_FAILURE)
        keep(poll, STATS_FAILURE, node, 0, arena_text(&poll->arena, reply->failure->text));
    poll->awaited--;
}

struct stats_poll *stats_poll_start(struct reconciler *reconciler,
                                    const Glbf__Control__GetStatus *request)
{
    const struct deployment *wanted = &reconciler->state->wanted;
    struct stats_poll *poll = xcalloc(1, sizeof(*poll));
    Glbf__AgentRequest question = GLBF__AGENT_REQUEST__INIT;
    Glbf__GetStats get_stats = GLBF__GET_STATS__INIT;

    poll->asked_at = ns_now();
    get_stats.flows = true;
    get_stats.reset_peaks = request->reset_peaks || request->reset;
    question.body_case = GLBF__AGENT_REQUEST__BODY_GET_STATS;
    question.get_stats = &get_stats;
    for (size_t node = 0; !request->no_counters && node < wanted->node_ids.count; node++)
        if (!wanted->problem.nodes.at[node].is_host)
            poll->awaited += agents_call(reconciler->agents, wanted->node_ids.at[node], &question,
                                         STATS_POLL_TIME, on_stats, poll);
    return poll;
}
