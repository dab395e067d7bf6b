// SPDX-License-Identifier: BSD-2-Clause
/*
 * Leads local sockets' packets into glbf0, by policy rules that select what the flows match. A flow
 * then depends on no ordinary route, no neighbour entry and no one link.
 */
#pragma once

#include "dataplane/kernel/policy.h"
#include "dataplane/maps/loader.h"
#include "dataplane/messages/wanted.h"

/* A zeroed one knows nothing yet, and reads the kernel's state when it is first used. */
struct steering {
    policy_list installed;
    bool known;
};

/* Adds what the flows need, and then removes the rest. */
int steering_apply(struct steering *steering, struct rtnl *rtnl, const struct datapath *datapath,
                   const struct wanted *wanted, struct error *err);
int steering_remove_all(struct rtnl *rtnl, struct error *err);
void steering_forget(struct steering *steering);
