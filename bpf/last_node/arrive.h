// SPDX-License-Identifier: BSD-2-Clause
/* A copy of a packet has reached a listener's node: holds the first one for each listener there. */
#pragma once

#include "bpf/common/hold.h"
#include "bpf/last_node/deliver.h"
#include "bpf/last_node/sequence.h"

/* The times of one packet at its last node. */
struct delivery_times {
    __u64 now;
    __u64 planned; /* which its lateness is counted from */
    __u64 release;
    __u32 held, early;
};

__weak __noinline int glbf_hold_for(struct __sk_buff *skb, const struct glbf_listener *listener,
                                    const struct delivery_times *times, int is_first, int is_last)
{
    struct glbf_node *node = lookup(&glbf_node, 0);
    struct packet packet;

    if (!node || !listener || !times || !view(skb, &packet))
        return drop(GLBF_DROP_INTERNAL);

    __u64 lead = times->held ? listener->lead : 0;

    *packet.tag = make_tag(times->planned - lead, times->now, listener->port,
                           listener->port ? TAG_TO_HOST : 0);
    packet.outer->sid.priority = listener->priority;
    *further_copy_field(&packet) = !is_first;
    return hold(skb, node, times->release - (times->early ? 0 : lead), times->now, true, !is_last);
}

INLINE int hold_for_each(struct __sk_buff *skb, const struct glbf_listeners *listeners,
                         const struct delivery_times *times)
{
    int action = TC_ACT_SHOT;

    for (__u32 i = 0; i < GLBF_MAX_NODE_LISTENERS && i < listeners->count; i++)
        action = glbf_hold_for(skb, &listeners->at[i], times, i == 0, i + 1 == listeners->count);
    return action;
}

/* TC_ACT_OK for the first copy of a packet, whose release may then have been moved. */
__weak __noinline int glbf_take_first_copy(const struct glbf_tlv *tlv,
                                           const struct glbf_source *source,
                                           struct delivery_times *times)
{
    if (!tlv || !source || !times)
        return drop(GLBF_DROP_INTERNAL);

    __u32 id = bpf_ntohl(tlv->flow);
    bool replicated = tlv->flags & GLBF_REPLICATED;
    struct glbf_egress_state *state = lookup(&glbf_out_state, id);
    struct glbf_history *history = replicated ? lookup(&glbf_history, id) : NULL;
    struct packet_number number = {source->epoch, bpf_ntohl(tlv->sequence), bpf_ntohs(source->lap)};

    if (!state || (replicated && !history))
        return drop(GLBF_DROP_UNKNOWN_FLOW);
    if (tlv->flags & GLBF_EXCESS)
        return TC_ACT_OK;

    enum arrival arrival =
        judge_packet(state, history, id, &number, tlv->route, times->now, &times->release);

    if (arrival == ARRIVAL_FIRST)
        return TC_ACT_OK;
    return arrival == ARRIVAL_COPY ? TC_ACT_STOLEN : drop(GLBF_DROP_STALE);
}

/* `due` is when the packet has its planned latency. */
__weak __noinline int glbf_arrive(struct __sk_buff *skb, __u64 due, __u64 now)
{
    struct glbf_node *node = lookup(&glbf_node, 0);
    struct packet packet;

    if (!node || !view(skb, &packet))
        return drop(GLBF_DROP_INTERNAL);

    struct glbf_tlv tlv = *packet.tlv;
    struct glbf_source source = packet.outer->source;
    __u32 id = bpf_ntohl(tlv.flow);
    struct delivery_times times = {
        .now = now, .held = is_held(node, &packet), .early = tlv.flags & GLBF_DELIVER_EARLY};
    __u64 wanted = times.early ? now : due, monotonic = wanted - node->clock_offset;
    /* 0 outside tests. A late timer runs close times together, so the order is settled after it. */
    __u64 timer_late = when_the_timer_fires(node, monotonic) - monotonic;

    times.release = wanted + timer_late;

    int action = glbf_take_first_copy(&tlv, &source, &times);

    if (action == TC_ACT_OK || receiver_may_be_bound(id))
        *receiver_field(&packet) = glbf_find_receiver(skb, id, ETH_HLEN + header_bytes(&packet),
                                                      packet.outer->inner_protocol);
    if (action != TC_ACT_OK)
        return action;
    *further_copy_field(&packet) = false;
    times.planned = times.early || !times.held ? due : times.release - timer_late;

    const struct glbf_listeners *listeners = lookup(&glbf_listeners, id);

    if (listeners)
        return hold_for_each(skb, listeners, &times);
    *packet.tag = make_tag(times.planned, now, GLBF_PORT_DELIVER, 0);
    return times.held ? hold(skb, node, times.release, now, true, false)
                      : glbf_deliver(skb, now, 0);
}
