// SPDX-License-Identifier: BSD-2-Clause
/* What the parts of the rollout share: its records, its order and its messages. */
#pragma once

#include "control/controller/rollout/flow_version.h"
#include "control/controller/rollout/rollout.h"
#include "lib/index.h"
#include "lib/vec.h"

/* One end of a flow, as its agent has it. */
struct end {
    uint32_t node;
    struct form *has;
    struct form *sent; /* while `sending`, the agent may have either */
    bool sending;
    bool resumed;      /* an earlier controller was sending, and `sent` is to be sent again */
    struct form *next; /* what the order allows now */
};

/* A form that the ingress has stopped using, but whose packets may still be on their way. */
struct leaving {
    struct form *form;
    ns_t since;
};

enum entry_state {
    ENTRY_MOVING,
    ENTRY_BLOCKED, /* by another flow's claim */
    ENTRY_HELD,
};

struct entry {
    uint32_t id;
    struct form *wanted;
    struct end ingress, egress;
    VEC(struct leaving) leaving;
    bool advanced;  /* since the handler was last told */
    ns_t next_step; /* of a re-split that takes several */
    bool unsettled; /* it is in that list */
    enum entry_state state;
    uint32_t held_by;
    bool behind_slower; /* its packets still wait at the last node for an old form's */
};
typedef VEC(struct entry *) entry_list;

/* A node's ports and edges. */
struct layout {
    Glbf__Node *node;
    uint64_t version; /* of the wanted layout that it serves; 0 if none */
    bool exact;       /* or else it also has what outgoing forms need */
};

struct site {
    uint32_t id;
    struct layout wanted, has, sent;
    uint64_t generation;       /* the agent's; 0 if it must be sent its whole state */
    uint64_t sent_generation;  /* 0 unless a Configure is unanswered */
    uint64_t found_generation; /* one that the agent had unexpectedly, until its next Configure */
    bool sent_whole, reset;
    entry_list batch; /* the flows in that Configure, or in the one being made */
    bool connected, absent;
    char *refusal;
    bool resting;       /* after a refusal, until the next greeting or change */
    uint32_t max_flows; /* that may end there; 0 if unknown */
    uint32_t ending;    /* for order.c to count them in */
    bool old_forms;     /* outgoing forms use its ports */
    bool flows_left;    /* one of its own flows is unsettled */
};

struct rollout {
    struct rollout_handlers handlers;
    VEC(struct site *) sites;
    entry_list entries, unsettled;
    struct index site_index, entry_index;
    uint64_t last_version;
    bool changed;
    ns_t next_step;
};

/* NULL for an unknown id. */
struct site *rollout_site(const struct rollout *rollout, uint32_t node);
struct entry *rollout_entry(const struct rollout *rollout, uint32_t flow);

void end_clear(struct end *end);

static inline bool end_is_settled(const struct entry *entry, const struct end *end)
{
    return end->has == entry->wanted && !end->sending;
}

static inline bool site_is_current(const struct site *site)
{
    return site->generation && site->has.version == site->wanted.version;
}

static inline bool site_is_held(const struct site *site)
{
    return site->absent || site->resting;
}

/* Sets `next` at both ends of every unsettled flow, and its state. May lower next_step. */
void order_decide(struct rollout *rollout, ns_t now);

/* Sends each idle agent what it lacks of the decided forms. */
void dispatch_configures(struct rollout *rollout, ns_t now);
