// SPDX-License-Identifier: BSD-2-Clause
/* Follows the kernel's notices, keeps the ports' entries in line, and passes on the rest. */
#pragma once

#include "dataplane/health/clock_check.h"
#include "dataplane/health/link_checks.h"
#include "dataplane/repair/restorer.h"

struct watch {
    struct rtnl *notices;
    struct restorer *restorer;
    struct link_checks *checks;
    struct clock_check clock_check;
    ns_t record_due;  /* when the restorer's record is to be taken again, or NS_NEVER */
    bool new_address; /* the steering has yet to follow it */
    bool follows_neighbours;
    bool down[GLBF_MAX_PORT + 1];     /* by port number */
    uint32_t mtus[GLBF_MAX_PORT + 1]; /* as last seen, or 0 */
    link_check_changed *changed;      /* also for a port's carrier */
    void *context;
};

/* Set `changed` and `context` first. The hold must have started. */
int watch_open(struct watch *watch, struct agent *agent, struct error *err);
void watch_close(struct watch *watch);

/* Call this whenever rtnl_fd(watch->notices) is readable. */
void watch_read(struct watch *watch, struct agent *agent);

/* When watch_run() has work, or NS_NEVER. */
ns_t watch_due(const struct watch *watch, const struct agent *agent);
void watch_run(struct watch *watch, struct agent *agent);

/* As agent_configure(), so that its changes are not taken for another tool's, nor the reverse. */
int watch_configure(struct watch *watch, struct agent *agent, const Glbf__Configure *configure,
                    struct error *err);
