// SPDX-License-Identifier: BSD-2-Clause
/* The rollout's records: what each agent has, may have, and is wanted to have. */
#pragma once

#include "control/controller/rollout/flow_version.h"
#include "lib/index.h"
#include "lib/vec.h"

/* One end of a flow, as its agent has it. Of an egress's version, only that node's part counts. */
struct tracked_end {
    uint32_t node;
    struct flow_version *has;
    struct flow_version *sent; /* while `sending`, the agent may have either */
    bool sending;
    bool resumed; /* an earlier controller was sending, and `sent` is to be sent again */
    struct flow_version *next; /* what the order allows now */
};

/* A version that the ingress has stopped using, but whose packets may still be on their way. */
struct leaving_version {
    struct flow_version *version;
    ns_t since;
};

enum rollout_stage {
    STAGE_MOVING,
    STAGE_BLOCKED, /* by another flow's old load */
    STAGE_HELD,
};

struct tracked_flow {
    uint32_t id;
    struct flow_version *wanted;
    struct tracked_end ingress;
    VEC(struct tracked_end) egresses; /* one for each node that any of its versions ends at */
    VEC(struct leaving_version) leaving;
    bool advanced;  /* since the handler was last told */
    ns_t next_step; /* of a re-split that takes several */
    bool unsettled; /* it is in that list */
    enum rollout_stage state;
    uint32_t held_by;
    bool behind_slower; /* its packets still wait at the last node for an old version's */
};
typedef VEC(struct tracked_flow *) tracked_flow_list;

/* A node's ports and edges, as in a Configure. */
struct node_config {
    Glbf__Node *message;
    uint64_t serial; /* of the wanted configuration that it serves; 0 if none */
    bool exact;      /* or else it also has what outgoing versions need */
};

/* A node can be both the first of a flow and one of its last. */
struct batched_end {
    struct tracked_flow *flow;
    bool is_ingress;
};

struct tracked_node {
    uint32_t id;
    struct node_config wanted, has, sent;
    uint64_t generation;       /* the agent's; 0 if it must be sent its whole state */
    uint64_t sent_generation;  /* 0 unless a Configure is unanswered */
    uint64_t found_generation; /* one that the agent had unexpectedly, until its next Configure */
    bool sent_whole, reset;
    VEC(struct batched_end) batch; /* the ends in that Configure, or in the one being made */
    bool connected, absent;
    char *refusal;
    bool resting;       /* after a refusal, until the next greeting or change */
    uint32_t max_flows; /* that may end there; 0 if unknown */
    bool is_old;        /* its agent lacks `carries_trees` */
    uint32_t ending;    /* for order.c to count them in */
    bool old_versions;  /* outgoing versions use its ports */
    bool flows_left;    /* one of its own flows is unsettled */
};

struct rollout_handlers {
    /* Answer with rollout_accepted(), rollout_refused() or rollout_set_presence(), but later. */
    void (*send)(void *context, uint32_t node_id, Glbf__Configure *configure);
    /*
     * The flow has a new progress_confirmed() or progress_handover(), or is settled and has nothing
     * of its earlier versions left. Called before any send that relies on that or brings it about.
     */
    void (*advanced)(void *context, uint32_t flow_id, bool settled);
    void *context;
};

struct rollout {
    struct rollout_handlers handlers;
    VEC(struct tracked_node *) nodes;
    tracked_flow_list flows, unsettled;
    struct index node_index, flow_index;
    uint64_t last_serial;
    bool changed;
    ns_t next_step;
};

/* NULL for an unknown id. */
struct tracked_node *tracking_node(const struct rollout *rollout, uint32_t node_id);
struct tracked_flow *tracking_flow(const struct rollout *rollout, uint32_t flow_id);

/* NULL if the flow has none at the node. */
struct tracked_end *tracking_egress(const struct tracked_flow *flow, uint32_t node_id);
struct tracked_end *tracking_batched(const struct tracked_node *node,
                                     const struct batched_end *batched);

/* Finds or makes a flow's records, and lists it as unsettled. NULL if there is nothing to track. */
struct tracked_flow *tracking_unsettle(struct rollout *rollout, uint32_t flow_id,
                                       const Glbf__Control__Form *version);
/* Has a node, which may be NULL, tried again after a refusal. */
void tracking_wake(struct tracked_node *node);

enum fate {
    FATE_ACCEPTED,
    FATE_REFUSED,
    FATE_UNKNOWN,
};

/* Takes in what became of the node's unanswered Configure. */
void tracking_conclude(struct rollout *rollout, struct tracked_node *node, enum fate fate,
                       ns_t now);

void tracking_move_config(struct node_config *to, struct node_config from);
void tracking_clear_end(struct tracked_end *end);

/* Whether the end has what is wanted of it, and nothing else. */
bool tracking_is_settled(const struct tracked_flow *flow, const struct tracked_end *end);

static inline bool tracking_has_landed(const struct leaving_version *leaving, ns_t now)
{
    return leaving->since + (ns_t)leaving->version->message->latency_ns <= now;
}

static inline bool tracking_is_current(const struct tracked_node *node)
{
    return node->generation && node->has.serial == node->wanted.serial;
}

static inline bool tracking_is_held(const struct tracked_node *node)
{
    return node->absent || node->resting;
}
