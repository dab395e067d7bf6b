// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/origins.h"

#include "control/controller/reconcile/restarts.h"
#include "control/controller/status/error_counts.h"

struct origin_record {
    Glbf__Control__FlowMark *mark; /* it always has both origins */
    ns_t valid_from;               /* polls that were asked for earlier say nothing new */
    bool wants_poll;
};

static struct origin_record *find(const struct origins *origins, uint32_t flow, uint32_t node)
{
    uint32_t at = index_get(&origins->index, index_pair(flow, node));

    return at == NO_INDEX ? NULL : &origins->all.at[at];
}

const Glbf__Control__FlowMark *origins_find(const struct origins *origins, uint32_t flow,
                                            uint32_t node)
{
    const struct origin_record *record = find(origins, flow, node);

    return record ? record->mark : NULL;
}

static struct origin_record *put(struct origins *origins, struct origin_record record)
{
    index_put(&origins->index, index_pair(record.mark->flow, record.mark->node),
              origins->all.count);
    vec_push(&origins->all, record);
    return &origins->all.at[origins->all.count - 1];
}

static void start_anew(struct origins *origins, Glbf__Control__Origin *origin)
{
    origin->time_ns = ns_clock(CLOCK_REALTIME);
    origin->awaited = origins->unsaved = true;
    origin->unknown_shaping = false;
}

/* Finds or makes the record, and gives it the planned latency that is in force. */
static struct origin_record *follow(struct origins *origins, uint32_t flow, uint32_t node,
                                    ns_t latency)
{
    struct origin_record *record = find(origins, flow, node);

    if (!record) {
        Glbf__Control__FlowMark mark = GLBF__CONTROL__FLOW_MARK__INIT;
        Glbf__Control__Origin never = GLBF__CONTROL__ORIGIN__INIT;

        mark.flow = flow;
        mark.node = node;
        mark.latency_ns = latency;
        mark.change = mark.reset = &never;
        return put(origins, (struct origin_record){message_copy(&mark)});
    }
    if (TAKE(record->mark->latency_ns, latency) != latency) {
        start_anew(origins, record->mark->change);
        record->valid_from = ns_now();
        record->wants_poll = true;
    }
    return record;
}

bool origins_follow_rollout(struct origins *origins, const struct reconciler *reconciler)
{
    bool wanted = false;

    vec_each (at, &reconciler->rollout->unsettled) {
        const struct tracked_flow *flow = *at;
        const struct flow_version *version = flow->ingress.has ?: flow->wanted;

        for (size_t i = 0; version && i < version->message->n_egresses; i++) {
            struct origin_record *record =
                follow(origins, flow->id, version->message->egresses[i]->node,
                       version->message->latency_ns);

            /* A change may take hundreds of steps. */
            if (version == flow->wanted)
                wanted |= TAKE(record->wants_poll, false);
        }
    }
    return wanted;
}

static const Glbf__Observed *counts_of(const struct stats_poll *poll,
                                       const Glbf__Control__FlowMark *mark)
{
    const Glbf__EgressStats *out = stats_poll_find(poll, STATS_EGRESS, mark->node, mark->flow);

    return out ? out->observed : NULL;
}

static void take_counts(struct origins *origins, Glbf__Control__Origin *origin,
                        const Glbf__Observed *counts, bool restarted)
{
    bool is_void = origin->counts && (restarted || error_counts_went_back(counts, origin->counts));

    if (!origin->awaited && !is_void)
        return;
    message_free(TAKE(origin->counts, origin->awaited ? message_copy(counts) : NULL));
    origin->awaited = false;
    origins->unsaved = true;
}

/* A first node of release 0.1.0 counts the packets that it shapes, but does not time them. */
static void take_shaping(struct origins *origins, Glbf__Control__FlowMark *mark,
                         const Glbf__NodeInfo *first, const Glbf__IngressStats *in, bool is_counted)
{
    if (!first || !in)
        return;

    bool has_shaped = TAKE(mark->shaped, in->shaped) != in->shaped && in->shaped > 0;

    if (first->carries_trees && mark->change->unknown_shaping) {
        start_anew(origins, mark->change);
        mark->reset->unknown_shaping = false;
    } else if (!first->carries_trees && has_shaped && is_counted) {
        origins->unsaved |= !mark->change->unknown_shaping || !mark->reset->unknown_shaping;
        mark->change->unknown_shaping = mark->reset->unknown_shaping = true;
    }
}

static void take_flow(struct origins *origins, struct index *kept,
                      const struct reconciler *reconciler, const struct stats_poll *poll,
                      uint32_t position)
{
    const struct deployment *wanted = &reconciler->state->wanted;
    const struct flow *flow = &wanted->problem.flows.at[position];
    uint32_t id = wanted->flow_ids.at[position];
    const Glbf__Control__Form *running = progress_confirmed(reconciler->rollout, id);
    const struct remote_agent *first = reconciler_agent(reconciler, flow->from);

    for (uint32_t i = 0; i < flow_listener_count(flow); i++) {
        uint32_t node = wanted->node_ids.at[flow_listener(flow, i)];
        struct origin_record *record =
            running ? follow(origins, id, node, running->latency_ns) : find(origins, id, node);

        index_put(kept, index_pair(id, node), 0);
        if (!record || poll->asked_at < record->valid_from ||
            !stats_poll_find(poll, STATS_NODE, node, 0))
            continue;

        Glbf__Control__FlowMark *mark = record->mark;
        const Glbf__Observed *counts = counts_of(poll, mark);
        int64_t restart_time = restarts_time(reconciler, node);
        bool restarted = TAKE(mark->restart_time, restart_time) != restart_time;

        take_shaping(origins, mark, first->info,
                     stats_poll_find(poll, STATS_INGRESS, first->node, id), counts != NULL);
        take_counts(origins, mark->change, counts, restarted);
        take_counts(origins, mark->reset, counts, restarted);
        record->valid_from = poll->asked_at;
    }
}

void origins_take(struct origins *origins, const struct reconciler *reconciler,
                  const struct stats_poll *poll)
{
    CLEANUP(index_free) struct index kept = {0};
    struct origins next = {0};

    for (uint32_t flow = 0; flow < reconciler->state->wanted.flow_ids.count; flow++)
        take_flow(origins, &kept, reconciler, poll, flow);
    next.unsaved = origins->unsaved;
    vec_each (record, &origins->all)
        if (index_get(&kept, index_pair(record->mark->flow, record->mark->node)) != NO_INDEX)
            put(&next, TAKE(*record, (struct origin_record){0}));
    origins_free(origins);
    *origins = next;
}

void origins_reset(struct origins *origins, const struct stats_poll *poll)
{
    vec_each (record, &origins->all) {
        start_anew(origins, record->mark->reset);
        if (stats_poll_find(poll, STATS_NODE, record->mark->node, 0))
            take_counts(origins, record->mark->reset, counts_of(poll, record->mark), false);
    }
}

void origins_encode(const struct origins *origins, Glbf__Control__Marks *marks, struct arena *arena)
{
    marks->flows = arena_array(arena, origins->all.count, sizeof(*marks->flows));
    vec_each (record, &origins->all)
        marks->flows[marks->n_flows++] = record->mark;
}

void origins_decode(struct origins *origins, const Glbf__Control__Marks *marks)
{
    for (size_t i = 0; i < marks->n_flows; i++)
        if (marks->flows[i]->change && marks->flows[i]->reset)
            put(origins, (struct origin_record){message_copy(marks->flows[i])});
}

void origins_free(struct origins *origins)
{
    vec_each (record, &origins->all)
        message_free(record->mark);
    vec_free(&origins->all);
    index_free(&origins->index);
}
