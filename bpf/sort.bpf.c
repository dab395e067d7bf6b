// SPDX-License-Identifier: BSD-2-Clause
/*
 * The classifier of the port queues' outer qdisc. skb->priority names a class of the port's own
 * qdisc, so this gives the outer one the port. It returns a class, where a stage returns an action.
 */
#include "bpf/common/stage.h"

SEC("tc")
int glbf_sort(struct __sk_buff *skb)
{
    return GLBF_PORT_CLASS(GLBF_PORT_OF_CLASS(skb->priority));
}
