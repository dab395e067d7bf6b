// SPDX-License-Identifier: BSD-2-Clause
/*
 * A short packet skips its port's queue if that would let it out at once. The shaper
 * does not count it, and so may get ahead of the wire by one such frame more, which is why it must
 * be short (dataplane/messages/slack.h).
 *
 * A queue may drop packets unseen, so they are numbered and not counted: a priority's queue is
 * empty when the last to join it has left.
 */
#pragma once

#include <linux/ip.h>

#include "bpf/common/queue.h"
#include "bpf/link/depart.h"

/* In CB_SHORTCUT. No packet that comes from a socket or a cable has it. */
#define TOOK_THE_SHORTCUT 0x676c6266

/* In the mark stage, for a flow's packet. */
INLINE void note_ticket(const struct __sk_buff *skb, struct glbf_shaper *shaper, __u64 class)
{
    barrier_var(class);
    if (class < GLBF_PRIORITIES && shaper->shortcut_time)
        shaper->left[class] = skb->cb[CB_TICKET];
}

/* In the mark stage, for every frame that it sends. */
INLINE void note_link_use(struct glbf_shaper *shaper, const struct glbf_port *port, __u64 bytes,
                          __u64 now)
{
    if (shaper->shortcut_time)
        book(&shaper->link_free, now, link_time(port, bytes));
}

INLINE bool has_shortcut(__u32 port)
{
    const struct glbf_shaper *shaper = lookup(&glbf_shapers, port);

    return shaper && shaper->shortcut_time;
}

/* True if the packet has the link now, and must depart. */
INLINE bool take_shortcut(struct __sk_buff *skb, struct glbf_port *port, struct tag tag, __u64 now)
{
    struct glbf_shaper *shaper = lookup(&glbf_shapers, tag.port);
    __u64 duration = link_time(port, wire_bytes(skb)), class = tag.class;

    barrier_var(class);
    if (!shaper || class >= GLBF_PRIORITIES || duration >= shaper->shortcut_time ||
        shaper->entered[class] != shaper->left[class] || skb->len > ETH_HLEN + port->mtu)
        return false;

    __u64 free_at = *(volatile __u64 *)&shaper->link_free;

    if ((__s64)(now - free_at) < 0 ||
        __sync_val_compare_and_swap(&shaper->link_free, free_at, now + duration) != free_at)
        return false;
    note_backlog(skb, port, class, now);
    skb->tc_index = 0;
    skb->cb[CB_SHORTCUT] = TOOK_THE_SHORTCUT;
    return true;
}

/* After the intake's work the kernel may still take the packet for IPv4. A veth would mend that. */
INLINE bool label_as_ipv6(struct __sk_buff *skb)
{
    const __s32 growth = GLBF_IPV6_BYTES - sizeof(struct iphdr);

    return skb->protocol == bpf_htons(ETH_P_IPV6) ||
           (!bpf_skb_change_proto(skb, bpf_htons(ETH_P_IPV6), 0) &&
            !bpf_skb_adjust_room(skb, -growth, BPF_ADJ_ROOM_MAC, 0));
}

/* As queue_tagged(), for a packet whose headers the kernel takes for IP's. `now` must be fresh. */
INLINE int send_or_queue(struct __sk_buff *skb, struct glbf_node *node, struct tag tag, __u64 now,
                         bool copy)
{
    struct glbf_port *port = lookup(&glbf_ports, tag.port);
    const struct glbf_card *card = lookup(&glbf_cards, tag.port);
    struct packet packet;

    if (!port || !port->ifindex || !card || card->closed || !take_shortcut(skb, port, tag, now))
        return queue_tagged(skb, node, tag, now, copy);
    if (!label_as_ipv6(skb) || !view_linear(skb, &packet))
        return drop(GLBF_DROP_INTERNAL);
    return depart(skb, node, &packet, port, card, now, copy);
}

/* At a port's egress. It counts only for a packet that is addressed to a SID. */
INLINE bool took_the_shortcut(const struct __sk_buff *skb)
{
    return skb->ingress_ifindex && skb->cb[CB_SHORTCUT] == TOOK_THE_SHORTCUT;
}
