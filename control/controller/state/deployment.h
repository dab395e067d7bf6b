// SPDX-License-Identifier: BSD-2-Clause
/* A problem and its plan, with the numbers that agents know its parts by. A zeroed one is empty. */
#pragma once

#include <linux/if_ether.h>

#include "control/plan/planner.h"
#include "lib/arena.h"
#include "proto/control.pb-c.h"

/* The two ends of a directed link. */
struct wire {
    uint32_t port, peer_port;
    uint8_t peer_mac[ETH_ALEN]; /* zero while unknown */
};

struct deployment {
    struct problem problem; /* every flow has its match */
    struct plan plan;
    struct plan_options options;
    bool no_damper;
    position_list node_ids; /* for each node, the locator in its SIDs */
    position_list flow_ids; /* for each flow, its id on the wire */
    VEC(struct wire) wires; /* for each link */
};

void deployment_free(struct deployment *deployment);

/* The messages live in the arena, and may point into the deployment. */
Glbf__Control__Settings *settings_encode(const struct plan_options *options, bool no_damper,
                                         struct arena *arena);
Glbf__Control__Network *deployment_encode_network(const struct deployment *deployment,
                                                  struct arena *arena);
Glbf__Control__Flow *deployment_encode_flow(const struct deployment *deployment, uint32_t flow,
                                            struct arena *arena);
Glbf__Control__Deployment *deployment_encode(const struct deployment *deployment,
                                             struct arena *arena);

/* NULL stands for the default settings. */
int settings_decode(const Glbf__Control__Settings *message, struct deployment *out,
                    struct error *err);
int deployment_decode(const Glbf__Control__Deployment *message, struct deployment *out,
                      struct error *err);
