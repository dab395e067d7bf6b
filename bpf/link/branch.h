// SPDX-License-Identifier: BSD-2-Clause
/*
 * Sends a tree's packet on, after the hold. Each hop that leaves this node gets a copy with only
 * the entries for the nodes beyond it. The header is rewritten for each, from a saved one.
 */
#pragma once

#include "bpf/common/queue.h"

/* Neither a TC action, nor a helper's error. */
#define MORE_BRANCHES 0x100

INLINE bool rewrite_header(struct __sk_buff *skb, const struct branching *work, __u8 at,
                           __u32 to_node)
{
    const struct glbf_tree_entry *entry = &work->entries[at];
    __u64 entry_bytes = entry->beyond * sizeof(*entry), size = sizeof(work->head) + entry_bytes;
    __s32 growth = ETH_HLEN + size + work->inner_bytes - skb->len;
    struct glbf_tree_head head = work->head;

    head.outer.payload_length = bpf_htons(size - GLBF_IPV6_BYTES + work->inner_bytes);
    head.outer.hop_limit--;
    head.outer.sid = (struct glbf_sid){
        .locator = {head.outer.sid.locator.block, bpf_htons(to_node >> 16), bpf_htons(to_node)}};
    head.outer.srh_length = (size - GLBF_IPV6_BYTES) / 8 - 1;
    head.outer.segments_left = entry->beyond;
    head.tlv.damper_ns = entry->dwell_ns;
    if ((growth && bpf_skb_adjust_room(skb, growth, BPF_ADJ_ROOM_MAC, 0)) ||
        bpf_skb_store_bytes(skb, ETH_HLEN, &head, sizeof(head), 0))
        return false;
    entry_bytes = checked_size(entry_bytes, 255 * sizeof(*entry));
    return !entry_bytes ||
           !bpf_skb_store_bytes(skb, ETH_HLEN + sizeof(head), entry + 1, entry_bytes, 0);
}

INLINE int send_copy(struct __sk_buff *skb, const struct branching *work, __u8 at, bool is_last)
{
    const struct glbf_tree_entry *entry = &work->entries[at];
    const struct glbf_node *node = lookup(&glbf_node, 0);
    const struct glbf_peer *peer = lookup(&glbf_peers, bpf_ntohs(entry->port));
    __u32 dwell = bpf_ntohl(entry->dwell_ns);
    struct tag tag = *(const struct tag *)work->tag;

    if (!node || !peer || !peer->node)
        return drop(GLBF_DROP_UNKNOWN_SID);
    if (entry->priority >= GLBF_PRIORITIES || dwell > GLBF_MAX_DWELL_NS)
        return drop(GLBF_DROP_MALFORMED);
    tag.port = bpf_ntohs(entry->port);
    tag.class = class_of(work->head.tlv.flags, entry->priority);
    /* One that has used up its dwell already must not delay those that are on time. */
    if (tag.lateness > dwell && tag.class < GLBF_PRIORITIES)
        tag.class = GLBF_CLASS_LATE;
    if (!rewrite_header(skb, work, at, peer->node) ||
        bpf_skb_store_bytes(skb, 0, &tag, sizeof(tag), 0))
        return drop(GLBF_DROP_INTERNAL);
    return queue_tagged(skb, node, tag, work->now, !is_last);
}

/* A hop that fails does not keep the others from their copies. */
__weak __noinline int glbf_send_branch(struct __sk_buff *skb)
{
    struct branching *work = lookup(&glbf_branching, 0);

    if (!work)
        return drop(GLBF_DROP_INTERNAL);

    __u8 at = work->next;
    __u32 count = work->head.outer.segments_left;

    work->next += 1 + work->entries[at].beyond;
    if (work->next > count)
        return drop(GLBF_DROP_MALFORMED);

    bool is_last = work->next == count;
    /* The core stage has seen to this node's own delivery. */
    bool is_delivery = !at && work->entries[at].port == bpf_htons(GLBF_PORT_DELIVER);
    int action = is_delivery ? TC_ACT_STOLEN : send_copy(skb, work, at, is_last);

    return is_last ? action : MORE_BRANCHES;
}

/* The tag's lateness is how late the packet leaves the hold. */
INLINE int send_branches(struct __sk_buff *skb, const struct packet *packet, struct tag tag,
                         __u64 now)
{
    struct branching *work = lookup(&glbf_branching, 0);
    __u64 size = GLBF_TREE_BYTES(packet->outer->segments_left);
    int action = MORE_BRANCHES;

    if (!work || bpf_skb_load_bytes(skb, ETH_HLEN, &work->head, size))
        return drop(GLBF_DROP_INTERNAL);
    work->now = now;
    work->next = 0;
    work->inner_bytes = skb->len - ETH_HLEN - size;
    *(struct tag *)work->tag = tag;
    for (int i = 0; action == MORE_BRANCHES && i < GLBF_MAX_TREE_ENTRIES; i++)
        action = glbf_send_branch(skb);
    return action == MORE_BRANCHES ? drop(GLBF_DROP_MALFORMED) : action;
}
