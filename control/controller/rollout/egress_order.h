// SPDX-License-Identifier: BSD-2-Clause
/*
 * Decides what each last node of a flow may be given now. It must be ready for every version whose
 * packets may arrive there. A listener that goes stops at once. One that joins others at their node
 * starts when only packets that were planned for it are on their way.
 */
#pragma once

#include "control/controller/rollout/tracking.h"

/* Sets `next` at each of the flow's egresses. */
void egress_order_decide(const struct rollout *rollout, struct tracked_flow *flow, ns_t now);

/* Holds back egresses for which their nodes have no room yet. Call it when all are decided. */
void egress_order_ration(struct rollout *rollout);

/* Whether the ingress may start to send the wanted version, as far as this egress goes. */
bool egress_order_is_ready(const struct tracked_flow *flow, const struct tracked_end *egress);
/* Whether it serves just the wanted listeners. One that is only to be cleared away counts. */
bool egress_order_is_done(const struct tracked_flow *flow, const struct tracked_end *egress);
