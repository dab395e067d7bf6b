/* Gathers a node's counters from BPF and from the qdiscs. */
#ifndef DATAPLANE_STATS_H
#define DATAPLANE_STATS_H

#include "dataplane/agent.h"
#include "proto/message.h"

/* `down` is indexed by port number. */
int stats_collect(struct agent *agent, const bool *down, const Glbf__GetStats *request,
                  struct arena *memory, Glbf__NodeStats **out, struct error *err);

#endif
