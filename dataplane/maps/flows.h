// SPDX-License-Identifier: BSD-2-Clause
/* Writes flows into the BPF maps, in an order that loses no packet of a flow that stays. */
#pragma once

#include "dataplane/maps/loader.h"
#include "dataplane/messages/wanted.h"

/* Writes the flows of `next` that `old` lacks or has otherwise. Counters and numbering go on. */
int flows_write(const struct datapath *datapath, const struct wanted *old,
                const struct wanted *next, struct error *err);

/* Removes the flows and matches of `old` that `next` lacks. */
void flows_prune(const struct datapath *datapath, const struct wanted *old,
                 const struct wanted *next);

/* Removes whatever else the maps hold, for when they were adopted and `old` is not known. */
void flows_sweep(const struct datapath *datapath, const struct wanted *wanted);

/*
 * Whether the maps hold what flows_write() gave them for so many flows, from the one at position
 * `first` on and round again. The flows that start here count before those that end here.
 */
bool flows_are_intact(const struct datapath *datapath, const struct wanted *wanted, size_t first,
                      size_t count);
