// SPDX-License-Identifier: BSD-2-Clause
/*
 * The far end of glbf0, where packets from local sockets and edge ports arrive: classifies and
 * polices each, and sends an encapsulated copy over every route of its flow, or into each first
 * link of its trees.
 */
#include "bpf/common/hold.h"
#include "bpf/first_node/local_source.h"
#include "bpf/first_node/police.h"
#include "bpf/first_node/too_big.h"
#include "bpf/link/fragment.h"
#include "bpf/link/shortcut.h"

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

    if (is_link_scope(fields) ||
        (fields->ip_version == 6 && bpf_ntohl(fields->dst[0]) >> 16 == 0xff02))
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

/* Puts back into the frame the tags that the kernel keeps beside it. */
INLINE bool restore_tags(struct __sk_buff *skb)
{
    struct {
        __u8 macs[2 * ETH_ALEN];
        struct vlan_tag tags[MAX_TAGS];
    } start = {0};
    __u64 added = 0;

    /* Taking one off brings the next out of the frame. */
#pragma unroll
    for (int i = 0; i < MAX_TAGS && skb->vlan_present; i++) {
        start.tags[i] = (struct vlan_tag){skb->vlan_proto, bpf_htons(skb->vlan_tci)};
        added += sizeof(struct vlan_tag);
        if (bpf_skb_vlan_pop(skb))
            return false;
    }
    return !added || (!bpf_skb_load_bytes(skb, 0, start.macs, sizeof(start.macs)) &&
                      !bpf_skb_change_head(skb, added, 0) &&
                      !bpf_skb_store_bytes(skb, 0, &start, sizeof(start.macs) + added, 0));
}

/* The kernel lets any frame grow at its start, but only an IP packet shrink. */
INLINE int make_room(struct __sk_buff *skb, const struct launch *launch, __s32 growth)
{
    if (launch->inner_protocol == GLBF_INNER_ETHERNET)
        return bpf_skb_change_head(skb, growth, 0);
    return bpf_skb_adjust_room(skb, growth, BPF_ADJ_ROOM_MAC, 0);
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
        (growth && make_room(skb, launch, growth)) ||
        bpf_skb_store_bytes(skb, ETH_HLEN, route->header, size, 0) || !view_linear(skb, &packet))
        return false;
    *packet.tag = tag;
    ((struct ethhdr *)packet.tag)->h_proto = bpf_htons(ETH_P_IPV6);
    packet.outer->payload_length = bpf_htons(size - GLBF_IPV6_BYTES + launch->inner_bytes);
    packet.outer->source.epoch = launch->epoch;
    packet.outer->source.lap = bpf_htons(launch->permit.lap);
    if (launch->permit.eligible != launch->now) {
        __u16 shaping = glbf_time_to_code(launch->permit.eligible - launch->now, GLBF_SHAPING_BITS);

        packet.outer->srh_tag = bpf_htons(MAX(shaping, 1));
        *envelope_field(&packet) = shaped_under(launch->envelope);
    }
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

INLINE __u8 replica_of(const struct glbf_route *route)
{
    __u64 at = sizeof(struct glbf_outer) + segment_list_bytes((const void *)route->header) +
               offsetof(struct glbf_tlv, route);

    barrier_var(at);
    return at < sizeof(route->header) ? route->header[at] : 0;
}

/* Not inlined, so that the verifier walks it once and not for each copy. */
__noinline int glbf_launch(struct __sk_buff *skb, const struct launch *launch)
{
    struct glbf_node *node = lookup(&glbf_node, 0);

    if (!node || !launch)
        return drop(GLBF_DROP_INTERNAL);

    struct glbf_route_key key = launch->route;
    const struct glbf_route *route = bpf_map_lookup_elem(&glbf_routes, &key);

    if (!route)
        return drop(GLBF_DROP_UNKNOWN_FLOW);

    if (launch->flags & GLBF_EXCESS && replica_of(route))
        return TC_ACT_STOLEN;

    __u64 eligible = launch->permit.eligible, now = launch->now;
    __u32 class = route->port ? class_of(launch->flags, route->priority) : TAG_ARRIVE;
    struct tag tag = make_tag(eligible, now, route->port, class);
    bool copy = key.route != launch->last_route || is_charged_to_a_sender(skb);

    if (!encapsulate(skb, route, launch, tag))
        return drop(GLBF_DROP_INTERNAL);
    if (eligible != now || class == TAG_ARRIVE)
        return hold(skb, node, eligible, now, false, copy);
    if (launch->inner_protocol == GLBF_INNER_ETHERNET || !has_shortcut(route->port))
        return queue_tagged(skb, node, tag, now, copy);
    return send_or_queue(skb, node, tag, node_clock(node), copy);
}

INLINE bool leave_only_the_packet(struct __sk_buff *skb, const struct parsed *packet)
{
    if (packet->fields.ip_version == GLBF_VERSION_ETHERNET)
        return restore_tags(skb);
    /* Ethernet pads a short frame. */
    return skb->len <= ETH_HLEN + packet->length ||
           !bpf_skb_change_tail(skb, ETH_HLEN + packet->length, 0);
}

INLINE __u8 inner_protocol(const struct parsed *packet)
{
    if (packet->fields.ip_version == GLBF_VERSION_ETHERNET)
        return GLBF_INNER_ETHERNET;
    return packet->fields.ip_version == 4 ? IPPROTO_IPIP : IPPROTO_IPV6;
}

__noinline int glbf_admit(struct __sk_buff *skb, const struct parsed *packet, __u32 id, __u64 now)
{
    const struct glbf_node *node = lookup(&glbf_node, 0);
    const struct glbf_ingress *flow = lookup(&glbf_ingress, id);
    struct glbf_ingress_state *state = lookup(&glbf_in_state, id);

    if (!node || !packet || !flow || !state)
        return drop(GLBF_DROP_UNKNOWN_FLOW);
    if (!flow->route_count)
        return drop(GLBF_DROP_PAUSED);
    if (packet->length > flow->mtu) {
        __sync_fetch_and_add(&state->too_big, 1);
        drop(GLBF_DROP_TOO_BIG);
        if (!may_answer(state, now - node->clock_offset))
            return TC_ACT_SHOT;
        return glbf_answer_too_big(skb, packet, flow->mtu);
    }
    if (!leave_only_the_packet(skb, packet))
        return drop(GLBF_DROP_INTERNAL);

    struct launch launch = {
        .route = {.flow = id, .revision = flow->revision},
        .now = now,
        .inner_bytes = packet->length,
        .epoch = state->epoch,
        .inner_protocol = inner_protocol(packet),
        .flags = flow->flags & ~GLBF_MIXED_COPIES,
        .last_route = flow->route_count - 1,
        .envelope = flow->envelope,
    };
    enum conformance conformance = police(flow, state, packet->length, now, &launch.permit);

    if (conformance == DROPPED)
        return drop(flow->excess == GLBF_EXCESS_SHAPE ? GLBF_DROP_BACKLOG : GLBF_DROP_EXCESS);
    if (conformance == DOWNGRADED) {
        launch.flags = GLBF_EXCESS;
        launch.last_route = flow->flags & GLBF_MIXED_COPIES ? launch.last_route : 0;
    }

    int action = TC_ACT_SHOT;

    for (__u32 route = 0; route < GLBF_MAX_COPIES && route <= launch.last_route; route++) {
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
        return glbf_queue_in_pieces(skb);

    __u64 now = node_clock(node);
    __u32 host_port = skb->cb[CB_HOST_PORT];
    __u32 id = skb->cb[CB_FRAME] ? glbf_classify_frame(skb, &packet, host_port) : 0;

    if (!id && !is_ip(skb))
        return drop(GLBF_DROP_NO_ROUTE);
    if (!id)
        id = skb->cb[CB_LOCAL] ? classify_local(skb, &packet) : classify(skb, &packet, host_port);
    if (id)
        return glbf_admit(skb, &packet, id, now);
    if (!packet.fields.ip_version)
        return drop(GLBF_DROP_NO_ROUTE);
    return send_by_ordinary_route(skb, node, &packet.fields);
}
