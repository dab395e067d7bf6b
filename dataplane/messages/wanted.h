// SPDX-License-Identifier: BSD-2-Clause
/*
 * The state that a controller wants this node to have. A Configure makes a new one beside the old,
 * which stays intact to fall back on. What did not change is shared, so comparing pointers finds
 * the difference. Pure. A zeroed state is empty.
 */
#pragma once

#include "glbf/flow_maps.h"
#include "lib/index.h"
#include "lib/vec.h"
#include "proto/agent.pb-c.h"

struct wanted_item {
    union {
        ProtobufCMessage *message;
        Glbf__Node *node;
        Glbf__IngressFlow *ingress;
        Glbf__EgressFlow *egress;
    };
    uint32_t id;
    struct glbf_match_key key; /* of an ingress flow */
    unsigned users;
};

struct wanted_flows {
    VEC(struct wanted_item *) items;
    struct index by_id;
};

struct wanted {
    uint64_t generation;
    struct wanted_item *node; /* NULL while empty */
    struct wanted_flows ingress, egress;
    struct index by_match;
    struct glbf_shapes shapes;
};

/* Applies a validated Configure, and checks that the result holds together. */
int wanted_next(const struct wanted *old, const Glbf__Configure *configure, uint32_t max_flows,
                struct wanted *out, struct error *err);
void wanted_free(struct wanted *wanted);

/* Each returns NULL if there is none. */
static inline const Glbf__Node *wanted_node(const struct wanted *wanted)
{
    return wanted->node ? wanted->node->node : NULL;
}

const struct wanted_item *wanted_flow(const struct wanted_flows *flows, uint32_t id);
const struct wanted_item *wanted_match(const struct wanted *wanted,
                                       const struct glbf_match_key *key);
