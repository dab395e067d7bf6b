// SPDX-License-Identifier: BSD-2-Clause
/*
 * Keeps packets in order on their way out of a qdisc. Any CPU may take one out, and a veth passes
 * it to that CPU's backlog, where a later one can overtake it on another CPU. Receive packet
 * steering (RPS) on the veth's far end sends them all to one CPU. Only the hold and the queues to
 * hosts need that, as the last node's hold sorts each flow's packets by their numbers.
 */
#pragma once

#include <stdbool.h>

#include "lib/error.h"
#include "lib/net/rtnl.h"

/* A descriptor of this network namespace's sysfs, or -1. Call it with CAP_SYS_ADMIN. */
int rps_open_sysfs(void);

/* A single CPU that is set already stays, so that an administrator may choose it. Returns 1 if it
 * changed the setting, 0 if not, or a negative errno. */
int rps_apply(struct rtnl *rtnl, int sysfs, const char *name, bool one_cpu, struct error *err);
