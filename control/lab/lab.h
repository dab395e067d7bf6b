// SPDX-License-Identifier: BSD-2-Clause
/*
 * A lab: a namespace for each node, and one more, the wire, where the cables are emulated and the
 * controller runs. Nothing of it is in the host's own network namespace.
 */
#pragma once

#include "control/lab/emulation/cables.h"
#include "control/lab/network/topology.h"

/* In place of a node's position. */
#define LAB_WIRE NO_INDEX

struct lab {
    char *name;
    struct layout layout;
    struct cables *cables; /* a direction for each end */
    int *netns;            /* a descriptor for each node */
    int wire;
    int owner; /* the descriptor that owns the lab's folder, or -1 if it was only opened */
};

/* What each program of a lab is started with. */
struct lab_options {
    const char *hold;   /* the agents' --hold */
    uint32_t max_flows; /* their --max-flows; 0 for the default */
    ns_t link_check; /* the controller's --link-check; negative for one that suits the lab's size */
    bool clock_offsets; /* set the agents' clocks hours apart */
    bool transient;     /* the lab's processes end with this one */
    /* Each node's timers are late by up to this percentage of its `processing` in the problem. */
    uint64_t late_timers;
    const struct problem *problem;
};

/*
 * Builds the network, checks its delays, and starts the agents and a controller that has nothing
 * deployed yet. Takes over the layout. After a failure nothing is left.
 */
int lab_create(const char *name, struct layout *layout, const struct lab_options *options,
               struct lab **out, struct error *err);
/* Removes and frees a lab that this process created. */
int lab_destroy(struct lab *lab, struct error *err);

int lab_open(const char *name, struct lab **out, struct error *err);
/* Frees the handle. A lab that was created stays only if home_keep() was called. */
void lab_close(struct lab *lab);

/* Routes change by their difference, so one change is made at a time. Returns a descriptor. */
int lab_lock(const char *name, struct error *err);

/* Fails or restores both directions of an end's cable, and reroutes best effort. */
int lab_set_cut(struct lab *lab, uint32_t end, bool cut, struct error *err);

/* A node's file of a kind: "net" for its namespace, "sock" or "log". The caller frees it. */
NEVER_NULL char *lab_node_path(const struct lab *lab, uint32_t node, const char *kind);
NEVER_NULL char *lab_agent_address(const struct lab *lab, uint32_t node);
