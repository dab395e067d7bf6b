// SPDX-License-Identifier: BSD-2-Clause
/* One node's data plane: what is wanted of it, and the kernel state that is kept in line. */
#pragma once

#include "dataplane/hold/hold.h"
#include "dataplane/kernel/delivery_interfaces.h"
#include "dataplane/kernel/group_senders.h"
#include "dataplane/kernel/ports.h"
#include "dataplane/kernel/steering.h"
#include "lib/time/nstime.h"

struct agent_options {
    struct hold_options hold;
    struct port_policy ports;
    uint64_t max_flows;
    ns_t clock_offset, timer_lateness;
    uint64_t timer_seed;
};

struct agent {
    const struct agent_options *options;
    int lock, stamps, sysfs;
    struct rtnl *rtnl;
    struct datapath datapath;
    struct hold hold;
    struct steering steering;
    struct group_senders group_senders;
    struct delivery_interfaces outlets;
    struct wanted wanted;
};

/* Adopts the data plane that an earlier agent left, or makes one. The hold is not yet started. */
int agent_open(const struct agent_options *options, struct agent *out, struct error *err);
int agent_start_hold(struct agent *agent, struct error *err);
/* Calls rps_apply() for the devices that need it. The data plane works on after a failure. */
int agent_keep_order(struct agent *agent, struct error *err);

/* The data plane stays, unless this agent made it and it was never configured. */
void agent_close(struct agent *agent);

/* Takes a validated Configure. After a failure, the state before it is in force. */
int agent_configure(struct agent *agent, const Glbf__Configure *configure, struct error *err);

/* Works out each flow's MTU again, after that of a port has changed. */
int agent_follow_mtus(struct agent *agent, struct error *err);

/*
 * Brings multicast and Ethernet flows in line with the host's interfaces and sockets. What stands
 * in their way goes into `problems`, unless that is NULL.
 */
void agent_follow_groups(struct agent *agent, struct problems *problems);

/* Removes all that any agent has made in this network namespace. Fails while one is running. */
int agent_remove_all(struct error *err);
