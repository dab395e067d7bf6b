// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/arrivals.h"

#include <sys/param.h>

#include "lib/rng.h"

/* Beyond its latency, a packet may wait for its envelope. */
#define LONGEST_SHAPING NS_PER_S

struct flow_arrival *arrivals_find(const struct arrivals *arrivals, uint32_t flow, uint32_t node)
{
    uint32_t at = index_get(&arrivals->index, index_pair(flow, node));

    return at == NO_INDEX ? NULL : &arrivals->all.at[at];
}

/* The ends were read at some time between `asked` and `now`. */
static void take_counts(struct flow_arrival *record, const Glbf__IngressStats *in,
                        const Glbf__EgressStats *out, ns_t flight, ns_t asked, ns_t now)
{
    if (!in || !out) {
        record->counted = record->lost = false;
        return;
    }
    if (!record->counted || out->delivered != record->delivered || in->packets < record->sent) {
        record->awaited_since = 0;
    } else if (in->packets > record->sent) {
        record->sent_at = now;
        record->awaited_since = record->awaited_since ?: now;
    }
    record->lost = record->awaited_since && asked - record->awaited_since > flight;
    record->counted = true;
    record->sent = in->packets;
    record->delivered = out->delivered;
}

static uint64_t digest(const struct placement *placement)
{
    uint64_t sum = rng_mix((uint64_t)placement->latency);

    for (uint32_t r = 0; r < placement->route_count; r++)
        for (uint32_t h = 0; h < placement->routes[r].hop_count; h++)
            sum = rng_mix(sum ^ index_pair(r, placement->routes[r].hops[h].link));
    return sum;
}

static void take_flow(const struct arrivals *known, struct arrivals *next,
                      const struct reconciler *reconciler, const struct stats_poll *poll,
                      uint32_t position, ns_t now, ns_t longest_pause)
{
    const struct deployment *wanted = &reconciler->state->wanted;
    const struct flow *flow = &wanted->problem.flows.at[position];
    uint32_t id = wanted->flow_ids.at[position];
    const Glbf__IngressStats *in =
        stats_poll_find(poll, STATS_INGRESS, wanted->node_ids.at[flow->from], id);
    const Glbf__NodeStats *first =
        stats_poll_find(poll, STATS_NODE, wanted->node_ids.at[flow->from], 0);
    ns_t flight = wanted->plan.flows.at[position].latency + LONGEST_SHAPING;
    uint64_t placement = digest(&wanted->plan.flows.at[position]);
    bool is_changing = progress_of_flow(reconciler->rollout, id).ingress != PROGRESS_DONE;

    for (uint32_t i = 0; i < flow_listener_count(flow); i++) {
        uint32_t node = wanted->node_ids.at[flow_listener(flow, i)];
        const Glbf__EgressStats *out = stats_poll_find(poll, STATS_EGRESS, node, id);
        struct flow_arrival *before = arrivals_find(known, id, node);
        struct flow_arrival record = before ? *before : (struct flow_arrival){0};

        if (arrivals_find(next, id, node))
            continue;
        if (before)
            before->excess = (struct excess){0};
        excess_take(
            &record.excess, flow, &wanted->plan.flows.at[position],
            &(struct excess_reading){in, out, first ? first->clock_ns : 0, now, longest_pause});
        if (out && TAKE(record.late_count, out->late) < out->late && record.counted)
            recurrence_note(&record.counted_late, now, longest_pause);
        take_counts(&record, in, out, flight, poll->asked_at, now);
        if (TAKE(record.placement, placement) != placement || !in || !out || is_changing)
            record.losses = (struct losses){0};
        else
            losses_take(&record.losses, in, out, flight, poll->asked_at, now);
        index_put(&next->index, index_pair(id, node), next->all.count);
        vec_push(&next->all, record);
    }
}

void arrivals_take(struct arrivals *arrivals, const struct reconciler *reconciler,
                   const struct stats_poll *poll, ns_t now, ns_t longest_pause)
{
    struct arrivals next = {0};

    for (uint32_t flow = 0; flow < reconciler->state->wanted.flow_ids.count; flow++)
        take_flow(arrivals, &next, reconciler, poll, flow, now, longest_pause);
    arrivals_free(arrivals);
    *arrivals = next;
}

void arrivals_excuse(struct arrivals *arrivals)
{
    vec_each (arrival, &arrivals->all) {
        arrival->counted = arrival->lost = false;
        arrival->losses = (struct losses){0};
    }
}

void arrivals_free(struct arrivals *arrivals)
{
    vec_each (arrival, &arrivals->all)
        excess_free(&arrival->excess);
    vec_free(&arrivals->all);
    index_free(&arrivals->index);
}

const struct losses *arrival_losses(const struct flow_arrival *arrival,
                                    const struct placement *placement)
{
    static const struct losses none;

    return arrival && arrival->placement == digest(placement) ? &arrival->losses : &none;
}
