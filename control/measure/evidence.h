/* What a network's own counters say at one moment, for explaining the packets that missed. */
#ifndef MEASURE_EVIDENCE_H
#define MEASURE_EVIDENCE_H

#include "lib/nstime.h"
#include "proto/agent.pb-c.h"

/* The errors of an emulated link, which no damper can see. Zero where they are not known. */
struct link_evidence {
    ns_t max_lateness; /* the most that a frame took beyond the link's delay and serialization */
    uint64_t drops;    /* frames lost while the link was up */
};

struct evidence {
    Glbf__NodeStats *const *nodes;     /* for each node, with its flows; NULL if it did not reply */
    const uint32_t *flow_ids;          /* for each flow, its id on the wire */
    const uint32_t *ports;             /* for each link, its number on the node that it leaves */
    const struct link_evidence *links; /* for each link; NULL if none is emulated */
};

#endif
