// SPDX-License-Identifier: BSD-2-Clause
/*
 * The far end of glbf0, where packets from local sockets and edge ports arrive: classifies and
 * polices each, and sends an encapsulated copy over every route of its flow.
 */
#include "bpf/common/hold.h"
#include "bpf/first_node/local_source.h"
#include "bpf/first_node/police.h"
#include "bpf/first_node/too_big.h"
#include "bpf/link/best_effort.h"

/* What the copies of one packet have in common. */
struct launch {
    struct glbf_route_key route;
    struct permit permit;
    __u64 now;
    __u32 inner_bytes;
    __be32 epoch;
    __u8 inner_protocol, flags, last_route, envelope;
};

/* Policy rules cannot test every field, so the stack also sends packets of no flow this way. */
INLINE int send_by_ordinary_route(struct __sk_buff *skb, const struct glbf_node *node,
                                  const union glbf_fields *fields)
{
    struct bpf_fib_lookup route = {0};

    if (is_link_scope(fields))
        return TC_ACT_STOLEN;
    route.family = fields->ip_version == 4 ? AF_INET : AF_INET6;
    route.ifindex = node->stack_ifindex;
    __builtin_memcpy(route.ipv6_src, fields->src, sizeof(fields->src));
    __builtin_memcpy(route.ipv6_dst, fields->dst, sizeof(fields->dst));

    long found = bpf_fib_lookup(skb, &route, sizeof(route), 0);
    struct bpf_redir_neigh next = {.nh_family = route.family};

    if ((found != BPF_FIB_LKUP_RET_SUCCESS && found != BPF_FIB_LKUP_RET_NO_NEIGH) ||
        route.ifindex == node->stack_ifindex)
        return drop(GLBF_DROP_NO_ROUTE);
    __builtin_memcpy(next.ipv6_nh, route.ipv6_dst, sizeof(next.ipv6_nh));
    skb->priority = skb->cb[CB_PRIORITY];
    return bpf_redirect_neigh(route.ifindex, &next, sizeof(next), 0);
}

/* Replaces whatever is in front of the inner packet with the route's headers. */
INLINE bool encapsulate(struct __sk_buff *skb, const struct glbf_route *route,
                        const struct launch *launch, struct tag tag)
{
    __u64 size = route->header_bytes;
    __s32 growth = ETH_HLEN + size + launch->inner_bytes - skb->len;
    struct packet packet;

    barrier_var(size);
    if (size < sizeof(struct glbf_outer) || size > sizeof(route->header) ||
        (growth && bpf_skb_adjust_room(skb, growth, BPF_ADJ_ROOM_MAC, 0)) ||
        bpf_skb_store_bytes(skb, ETH_HLEN, route->header, size, 0) || !view_linear(skb, &packet))
        return false;
    *packet.tag = tag;
    ((struct ethhdr *)packet.tag)->h_proto = bpf_htons(ETH_P_IPV6);
    packet.outer->payload_length = bpf_htons(size - GLBF_IPV6_BYTES + launch->inner_bytes);
    packet.outer->source.epoch = launch->epoch;
    packet.outer->source.lap = bpf_htons(launch->permit.lap);
    if (launch->permit.eligible != launch->now)
        packet.outer->srh_tag = shaped_under(launch->envelope);
    packet.outer->inner_protocol = launch->inner_protocol;
    packet.tlv->flags = launch->flags;
    packet.tlv->damper_ns = bpf_htonl(route->dwell);
    packet.tlv->sequence = bpf_htonl(launch->permit.sequence);
    return true;
}

/*
 * Such a packet counts against its socket's buffer until it has left, so one port that stops would
 * stop the sender, and an fq would pace it. A clone has no socket. An IP socket that has sent has a
 * port; that of BPF_PROG_TEST_RUN has none.
 */
INLINE bool is_charged_to_a_sender(const struct __sk_buff *skb)
{
    const struct bpf_sock *owner = skb->sk;

    return owner && (owner->src_port || owner->family == AF_PACKET);
}

/* Not inlined, so that the verifier walks it once and not for each replica. */
__noinline int glbf_launch(struct __sk_buff *skb, const struct launch *launch)
{
    struct glbf_node *node = lookup(&glbf_node, 0);

    if (!node || !launch)
        return drop(GLBF_DROP_INTERNAL);

    struct glbf_route_key key = launch->route;
    const struct glbf_route *route = bpf_map_lookup_elem(&glbf_routes, &key);

    if (!route)
        return drop(GLBF_DROP_UNKNOWN_FLOW);

    __u64 eligible = launch->permit.eligible, now = launch->now;
    struct tag tag = make_tag(eligible, now, route->port, class_of(launch->flags, route->priority));
    bool copy = key.route != launch->last_route || is_charged_to_a_sender(skb);

    if (!encapsulate(skb, route, launch, tag))
        return drop(GLBF_DROP_INTERNAL);
    if (eligible != now)
        return hold(skb, node, eligible, now, false, copy);
    return queue_tagged(skb, node, tag, now, copy);
}

INLINE int admit(struct __sk_buff *skb, const struct glbf_node *node, const struct parsed *packet,
                 __u32 id, __u64 now)
{
    const struct glbf_ingress *flow = lookup(&glbf_ingress, id);
    struct glbf_ingress_state *state = lookup(&glbf_in_state, id);

    if (!flow || !state)
        return drop(GLBF_DROP_UNKNOWN_FLOW);
    if (!flow->route_count)
        return drop(GLBF_DROP_PAUSED);
    if (packet->length > flow->mtu) {
        __sync_fetch_and_add(&state->too_big, 1);
        drop(GLBF_DROP_TOO_BIG);
        if (!may_answer(state, now - node->clock_offset))
            return TC_ACT_SHOT;
        return answer_too_big(skb, node, packet, flow->mtu);
    }
    /* Ethernet pads a short frame. */
    if (skb->len > ETH_HLEN + packet->length &&
        bpf_skb_change_tail(skb, ETH_HLEN + packet->length, 0))
        return drop(GLBF_DROP_INTERNAL);

    struct launch launch = {
        .route = {.flow = id, .revision = flow->revision},
        .now = now,
        .inner_bytes = packet->length,
        .epoch = state->epoch,
        .inner_protocol = packet->fields.ip_version == 4 ? IPPROTO_IPIP : IPPROTO_IPV6,
        .flags = flow->flags,
        .last_route = flow->route_count - 1,
        .envelope = flow->envelope,
    };
    enum conformance conformance = police(flow, state, packet->length, now, &launch.permit);

    if (conformance == DROPPED)
        return drop(flow->excess == GLBF_EXCESS_SHAPE ? GLBF_DROP_BACKLOG : GLBF_DROP_EXCESS);
    if (conformance == DOWNGRADED) {
        launch.flags = GLBF_EXCESS;
        launch.last_route = 0;
    }

    int action = TC_ACT_SHOT;

    for (__u32 route = 0; route < GLBF_MAX_REPLICAS && route <= launch.last_route; route++) {
        launch.route.route = route;
        action = glbf_launch(skb, &launch);
    }
    return action;
}

SEC("tc")
int glbf_intake(struct __sk_buff *skb)
{
    const struct glbf_node *node = lookup(&glbf_node, 0);
    struct parsed packet = {0};

    if (!node)
        return drop(GLBF_DROP_INTERNAL);
    if (skb->tc_index)
        return queue_best_effort(skb, node, skb->tc_index);
    if (!is_ip(skb))
        return drop(GLBF_DROP_NO_ROUTE);

    __u64 now = node_clock(node);
    __u32 id = skb->cb[CB_LOCAL] ? classify_local(skb, &packet) : classify(skb, &packet);

    if (id)
        return admit(skb, node, &packet, id, now);
    if (!packet.fields.ip_version)
        return drop(GLBF_DROP_NO_ROUTE);
    return send_by_ordinary_route(skb, node, &packet.fields);
}
