// SPDX-License-Identifier: BSD-2-Clause
/* What the devices of an earlier release need, before this one can use them. */
#pragma once

#include "dataplane/kernel/devices.h"

/*
 * Gives an adopted glbf0 the clsact qdisc that release 0.1.0 did not make. A device drops all that
 * it is sent while the kernel adds one, so packets take a spare device meanwhile.
 */
int upgrade_devices(struct rtnl *rtnl, const struct datapath *datapath, struct error *err);
