// SPDX-License-Identifier: BSD-2-Clause
/* Egress of glbf0: notes what the veth is about to erase, for the intake at its far end. */
#include "bpf/first_node/local_source.h"

SEC("tc")
int glbf_local(struct __sk_buff *skb)
{
    skb->cb[CB_PRIORITY] = skb->priority;
    skb->cb[CB_LOCAL] = is_from_a_local_socket(skb);
    /* Otherwise the edge stage has set these. */
    if (!skb->ingress_ifindex) {
        skb->cb[CB_HOST_PORT] = 0;
        skb->cb[CB_FRAME] = is_from_a_packet_socket(skb);
    }
    return NOT_OURS;
}
