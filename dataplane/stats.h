// SPDX-License-Identifier: BSD-2-Clause
/* Gathers a node's counters from BPF and from the qdiscs. */
#pragma once

#include "dataplane/repair/watch.h"
#include "proto/message.h"

int stats_collect(struct agent *agent, struct watch *watch, const Glbf__GetStats *request,
                  struct arena *memory, Glbf__NodeStats **out, struct error *err);
