// SPDX-License-Identifier: BSD-2-Clause
/* What a network's own counters say at one moment, for explaining the packets that missed. */
#pragma once

#include "lib/time/nstime.h"
#include "proto/agent.pb-c.h"

/* The errors of an emulated link. Zero where they are not known. */
struct link_evidence {
    ns_t max_lateness; /* the most that a frame took beyond the link's delay and serialization */
    uint64_t drops;    /* frames lost while the link was up */
    ns_t max_backlog;  /* the longest that a frame waited for those before it */
};

struct evidence {
    const Glbf__NodeStats *const *nodes; /* for each node, with its flows; NULL if it is silent */
    const uint32_t *flow_ids;            /* for each flow, its id on the wire */
    const uint32_t *ports;               /* for each link, its number on the node that it leaves */
    const struct link_evidence *links;   /* for each link; NULL if none is emulated */
};

/* Each gives zeros where the evidence is NULL or silent. `node` is where the link or flow is. */
const Glbf__NodeStats *evidence_node(const struct evidence *evidence, uint32_t node);
const Glbf__PortStats *evidence_port(const struct evidence *evidence, uint32_t node, uint32_t link);
const Glbf__IngressStats *evidence_ingress(const struct evidence *evidence, uint32_t node,
                                           uint32_t flow);
const Glbf__EgressStats *evidence_egress(const struct evidence *evidence, uint32_t node,
                                         uint32_t flow);
struct link_evidence evidence_link(const struct evidence *evidence, uint32_t link);

/* A counter that went down was made anew. */
static inline uint64_t counted_since(uint64_t before, uint64_t after)
{
    return after >= before ? after - before : after;
}

#define HISTOGRAM_BUCKETS 40

/* What histograms gained between two moments. A zeroed one is empty. */
struct histogram {
    uint64_t count, buckets[HISTOGRAM_BUCKETS];
    ns_t max;
};

/* Either histogram may be NULL. */
void histogram_add(struct histogram *samples, const Glbf__Histogram *before,
                   const Glbf__Histogram *after);
/* Both are upper bounds, and as coarse as the buckets. */
uint64_t histogram_above(const struct histogram *samples, ns_t time);
ns_t histogram_quantile(const struct histogram *samples, double fraction);
