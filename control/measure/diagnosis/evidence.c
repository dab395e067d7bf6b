// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/diagnosis/evidence.h"

#include <math.h>
#include <sys/param.h>

static const Glbf__NodeStats no_node;
static const Glbf__PortStats no_port;
static const Glbf__IngressStats no_ingress;
static const Glbf__EgressStats no_egress;

const Glbf__NodeStats *evidence_node(const struct evidence *evidence, uint32_t node)
{
    return evidence && evidence->nodes && evidence->nodes[node] ? evidence->nodes[node] : &no_node;
}

const Glbf__PortStats *evidence_port(const struct evidence *evidence, uint32_t node, uint32_t link)
{
    const Glbf__NodeStats *stats = evidence_node(evidence, node);

    for (size_t i = 0; i < stats->n_ports; i++)
        if (stats->ports[i]->number == evidence->ports[link])
            return stats->ports[i];
    return &no_port;
}

const Glbf__IngressStats *evidence_ingress(const struct evidence *evidence, uint32_t node,
                                           uint32_t flow)
{
    const Glbf__NodeStats *stats = evidence_node(evidence, node);

    for (size_t i = 0; i < stats->n_ingress; i++)
        if (stats->ingress[i]->id == evidence->flow_ids[flow])
            return stats->ingress[i];
    return &no_ingress;
}

const Glbf__EgressStats *evidence_egress(const struct evidence *evidence, uint32_t node,
                                         uint32_t flow)
{
    const Glbf__NodeStats *stats = evidence_node(evidence, node);

    for (size_t i = 0; i < stats->n_egress; i++)
        if (stats->egress[i]->id == evidence->flow_ids[flow])
            return stats->egress[i];
    return &no_egress;
}

struct link_evidence evidence_link(const struct evidence *evidence, uint32_t link)
{
    return evidence && evidence->links ? evidence->links[link] : (struct link_evidence){0};
}

static ns_t bucket_end(size_t bucket)
{
    return INT64_C(1024) << bucket;
}

void histogram_add(struct histogram *samples, const Glbf__Histogram *before,
                   const Glbf__Histogram *after)
{
    for (size_t i = 0; after && i < MIN(after->n_buckets, HISTOGRAM_BUCKETS); i++) {
        uint64_t old = before && i < before->n_buckets ? before->buckets[i] : 0;
        uint64_t added = counted_since(old, after->buckets[i]);

        samples->buckets[i] += added;
        samples->count += added;
        /* The histogram's own maximum may be older than `before`. */
        if (added)
            samples->max = MAX(samples->max, MIN((ns_t)after->max_ns, bucket_end(i)));
    }
}

uint64_t histogram_above(const struct histogram *samples, ns_t time)
{
    uint64_t count = 0;

    for (size_t i = 0; samples->max > time && i < HISTOGRAM_BUCKETS; i++)
        count += bucket_end(i) > time ? samples->buckets[i] : 0;
    return count;
}

ns_t histogram_quantile(const struct histogram *samples, double fraction)
{
    double rank = ceil(fraction * (double)samples->count);
    uint64_t below = 0;

    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++)
        if ((double)(below += samples->buckets[i]) >= rank)
            return MIN(bucket_end(i), samples->max);
    return samples->max;
}
