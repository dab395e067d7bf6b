// SPDX-License-Identifier: BSD-2-Clause
/*
 * The classifier of the port queues' outer qdisc. skb->priority names a class of the port's own
 * qdisc, so this gives the outer one the port. It returns a class, where a stage returns an action.
 */
#include "bpf/common/queue.h"

SEC("tc")
int glbf_sort(struct __sk_buff *skb)
{
    /* No later hold would undo a swap on the way to a host. 0 exempts from RPS (hold/rps.h). */
    skb->cb[CB_HASH] = skb->hash;
    bpf_set_hash(skb, is_for_a_host(skb));
    return GLBF_PORT_CLASS(GLBF_PORT_OF_CLASS(skb->priority));
}
