// SPDX-License-Identifier: BSD-2-Clause
/* The far end of the hold: a packet whose time has come joins its port's queue, or is delivered. */
#include "bpf/last_node/arrive.h"
#include "bpf/link/branch.h"
#include "bpf/link/shortcut.h"

INLINE void count_lateness(struct glbf_node *node, struct glbf_counters *counters, bool delivery,
                           __u64 lateness)
{
    __u64 *buckets = delivery ? counters->lateness[1] : counters->lateness[0];

    buckets[histogram_bucket(lateness)]++;
    raise_peak(delivery ? &node->peak_lateness[1] : &node->peak_lateness[0], lateness);
}

/*
 * The first node's backlog of a flow whose envelope has changed since would come on top of the new
 * envelope, and so must yield to every packet that is on time.
 */
INLINE bool end_shaping(const struct packet *packet)
{
    __u8 envelope = *envelope_field(packet);

    if (!envelope || packet->outer->hop_limit != GLBF_HOP_LIMIT)
        return false;
    *envelope_field(packet) = 0;

    const struct glbf_ingress *flow = lookup(&glbf_ingress, bpf_ntohl(packet->tlv->flow));

    if (!flow || shaped_under(flow->envelope) == envelope)
        return false;
    packet->tlv->flags |= GLBF_LATE;
    return true;
}

SEC("tc")
int glbf_release(struct __sk_buff *skb)
{
    struct glbf_node *node = lookup(&glbf_node, 0);
    struct glbf_counters *counters = lookup(&glbf_counters, 0);
    struct packet packet;

    if (!node || !counters || !view(skb, &packet))
        return drop(GLBF_DROP_INTERNAL);

    __u64 now = node_clock(node);
    struct tag tag = *packet.tag;
    __s64 age = tag_age(&tag, now);
    /* The hold is not to blame for the lateness that a packet came with. */
    __u64 own = MAX(age - tag.lateness, 0);
    bool delivery = tag.class == TAG_TO_HOST || (tag.port == GLBF_PORT_DELIVER && !tag.class);

    count_lateness(node, counters, delivery, own);
    if (delivery) {
        node->last_delivery = now - node->clock_offset;
        __sync_fetch_and_add(&node->deliveries, 1);
        return glbf_deliver(skb, now, own);
    }
    if (tag.class == TAG_ARRIVE)
        return glbf_arrive(
            skb, is_held(node, &packet) ? now - age + bpf_ntohl(packet.tlv->damper_ns) : now, now);
    tag.lateness = tag_lateness(age);
    if (tag.class == TAG_BRANCH)
        return send_branches(skb, &packet, tag, now);
    /* One that has used up its dwell already must not delay those that are on time. */
    if ((end_shaping(&packet) || age > bpf_ntohl(packet.tlv->damper_ns)) &&
        tag.class < GLBF_PRIORITIES)
        tag.class = GLBF_CLASS_LATE;
    *packet.tag = tag;
    return send_or_queue(skb, node, tag, now, false);
}
