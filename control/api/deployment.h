// SPDX-License-Identifier: BSD-2-Clause
/* A problem and its plan, with the numbers that agents know its parts by. A zeroed one is empty. */
#pragma once

#include <jansson.h>
#include <linux/if_ether.h>

#include "control/plan/planner.h"
#include "proto/control.pb-c.h"
#include "proto/message.h"

/* The two ends of a directed link. A host's link has the port of its node at both. */
struct link_ports {
    uint32_t port, peer_port;
    uint8_t peer_mac[ETH_ALEN]; /* zero while unknown */
};

struct deployment {
    struct problem problem; /* every flow has its match */
    struct plan plan;
    struct plan_options options;
    bool no_damper;
    position_list node_ids; /* for each node, the locator in its SIDs; a host has its node's */
    position_list flow_ids; /* for each flow, its id on the wire */
    VEC(struct link_ports) wires; /* for each link */
};

void deployment_free(struct deployment *deployment);

/* The messages live in the arena, and may point into the deployment. */
Glbf__Control__Settings *deployment_encode_settings(const struct plan_options *options,
                                                    bool no_damper, struct arena *arena);
Glbf__Control__Network *deployment_encode_network(const struct deployment *deployment,
                                                  struct arena *arena);
Glbf__Control__Flow *deployment_encode_flow(const struct deployment *deployment, uint32_t flow,
                                            struct arena *arena);
Glbf__Control__Deployment *deployment_encode(const struct deployment *deployment,
                                             struct arena *arena);

/* NULL stands for the default settings. */
int deployment_decode_settings(const Glbf__Control__Settings *message, struct deployment *out,
                               struct error *err);
int deployment_decode(const Glbf__Control__Deployment *message, struct deployment *out,
                      struct error *err);
struct node_limits deployment_decode_limits(const char *hold, const Glbf__Limits *message);

/* The link of `to` that is this link of `from`, or NO_INDEX. */
uint32_t deployment_same_link(const struct problem *from, uint32_t link, const struct problem *to);
/* Gives a problem the agents, addresses and interfaces that it leaves out and `old` has. */
void deployment_inherit(const struct problem *old, struct problem *new);

/* Adds to the JSON of a flow that is placed its match and its id on the wire. */
void deployment_json_add_match(json_t *json, const struct deployment *deployment, uint32_t flow);
