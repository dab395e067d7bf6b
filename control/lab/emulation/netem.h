// SPDX-License-Identifier: BSD-2-Clause
/* Link emulation in the kernel: a mirred action carries frames across, and netem times them. */
#pragma once

#include "lib/net/rtnl.h"
#include "lib/time/nstime.h"

/* Sends all that comes in on one interface out of another, as a link would. */
int netem_join(struct rtnl *rtnl, int in, int out, ns_t delay, double rate);

typedef void netem_reader(int index, uint64_t frames, uint64_t drops, void *context);

/* Passes on the counters of each interface that has netem. */
int netem_read_counters(struct rtnl *rtnl, netem_reader *reader, void *context);
