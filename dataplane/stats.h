/* Gathers a node's counters from BPF and from the qdiscs. */
#ifndef DATAPLANE_STATS_H
#define DATAPLANE_STATS_H

#include "dataplane/watch.h"
#include "proto/message.h"

int stats_collect(struct agent *agent, const struct watch *watch, const Glbf__GetStats *request,
                  struct arena *memory, Glbf__NodeStats **out, struct error *err);

#endif
