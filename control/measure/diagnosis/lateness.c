// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/diagnosis/lateness.h"

#include <sys/param.h>

#include "lib/text/units.h"

/* Shaping delays every packet after the first that it delays, and a stall only a few. */
#define LASTING_SHARE 0.05
#define QUEUE_SENTENCE "the port's queue kept packets up to %s beyond its bound"

struct delay_source {
    enum cause cause; /* a timer or a queue */
    struct miss_place place;
    uint64_t weight;
    ns_t worst; /* by how much it was late, or beyond its bound */
};

typedef VEC(struct delay_source) delay_source_list;

static void keep_worse(struct delay_source *source, enum cause cause, struct miss_place place,
                       ns_t delay)
{
    if (delay > source->worst)
        *source = (struct delay_source){cause, place, 1, delay};
}

/* The timer or queue that added most to a packet that the last node released late. */
static struct delay_source trace(const struct unexplained *misses, const Glbf__LatePacket *delivery)
{
    const struct evidence *after = misses->input->after;
    struct delay_source source = {0};
    const struct hop *hop;
    uint32_t hops = 0;

    keep_worse(&source, CAUSE_TIMER, at_node(misses->last), delivery->hold_lateness_ns);
    while ((hop = misses_next_hop(misses, &hops))) {
        struct miss_place place = misses_at_link(misses, hop->link);
        const Glbf__NodeStats *node = evidence_node(after, place.node);

        for (size_t i = 0; i < node->n_late_packets; i++) {
            const Glbf__LatePacket *seen = node->late_packets[i];

            if (seen->flow != delivery->flow || seen->sequence != delivery->sequence ||
                seen->port != after->ports[hop->link])
                continue;
            keep_worse(&source, CAUSE_TIMER, at_node(place.node), seen->hold_lateness_ns);
            keep_worse(&source, CAUSE_QUEUE, place, (ns_t)seen->queue_wait_ns - hop->queue_bound);
        }
    }
    /* A small delay is not the cause: the record of the real one has been overwritten. */
    if (source.worst * hops < (ns_t)delivery->late_ns)
        source.weight = 0;
    return source;
}

static void add_source(delay_source_list *sources, struct delay_source source)
{
    if (!source.weight)
        return;
    vec_each (same, sources)
        if (same->cause == source.cause && same->place.node == source.place.node &&
            same->place.to == source.place.to) {
            same->weight += source.weight;
            same->worst = MAX(same->worst, source.worst);
            return;
        }
    vec_push(sources, source);
}

static void find_in_late_packets(const struct unexplained *misses, delay_source_list *sources)
{
    const struct diagnosis_input *input = misses->input;
    const Glbf__NodeStats *last = evidence_node(input->after, misses->last);
    uint64_t began = evidence_node(input->before, misses->last)->clock_ns;

    for (size_t i = 0; i < last->n_late_packets; i++) {
        const Glbf__LatePacket *delivery = last->late_packets[i];

        if (!delivery->port && delivery->flow == input->after->flow_ids[input->flow] &&
            delivery->clock_ns >= began)
            add_source(sources, trace(misses, delivery));
    }
}

/* Counts the samples of a histogram that are too late by themselves. */
static struct delay_source weigh(enum cause cause, struct miss_place place,
                                 const Glbf__Histogram *before, const Glbf__Histogram *after,
                                 ns_t bound, ns_t allowance)
{
    struct histogram samples = {0};

    histogram_add(&samples, before, after);
    return (struct delay_source){cause, place, histogram_above(&samples, bound + allowance),
                                 samples.max - bound};
}

/* Nodes keep only their latest records. Their histograms are of all flows together. */
static void find_in_histograms(const struct unexplained *misses, delay_source_list *sources)
{
    const struct evidence *before = misses->input->before, *after = misses->input->after;
    ns_t margin = misses->margin;
    uint32_t last = misses->last;
    const struct hop *hop;

    add_source(sources,
               weigh(CAUSE_TIMER, at_node(last), evidence_node(before, last)->delivery_lateness,
                     evidence_node(after, last)->delivery_lateness, 0, margin));
    for (uint32_t at = 0; (hop = misses_next_hop(misses, &at));) {
        struct miss_place place = misses_at_link(misses, hop->link);
        ns_t allowance = hop->dwell - hop->queue_bound + margin;

        add_source(sources,
                   weigh(CAUSE_TIMER, at_node(place.node),
                         evidence_node(before, place.node)->transit_lateness,
                         evidence_node(after, place.node)->transit_lateness, 0, allowance));
        add_source(sources, weigh(CAUSE_QUEUE, place,
                                  evidence_port(before, place.node, hop->link)->queue_wait,
                                  evidence_port(after, place.node, hop->link)->queue_wait,
                                  hop->queue_bound, allowance));
    }
}

/* Shares out the packets in proportion to the sources' weights. */
static void share_out(struct unexplained *misses, const delay_source_list *sources,
                      uint64_t packets)
{
    uint64_t weight = 0;

    vec_each (source, sources)
        weight += source->weight;
    for (const struct delay_source *source = sources->at; weight; weight -= source++->weight) {
        uint64_t share = (packets * source->weight + weight / 2) / weight;

        if (source->cause == CAUSE_TIMER)
            misses_explain(misses, share, CAUSE_TIMER, source->place,
                           "the host's timer released packets up to %s late",
                           units_time(source->worst).text);
        else
            misses_explain(misses, share, CAUSE_QUEUE, source->place, QUEUE_SENTENCE,
                           units_time(source->worst).text);
        packets -= share;
    }
    misses_explain(misses, packets, CAUSE_UNKNOWN, at_node(misses->last),
                   "it counted them late, but no one timer or queue was late enough");
}

static void explain_nodes(struct unexplained *misses)
{
    const struct diagnosis_input *input = misses->input;
    uint64_t counted =
        counted_since(evidence_egress(input->before, misses->last, input->flow)->late,
                      evidence_egress(input->after, misses->last, input->flow)->late);
    delay_source_list sources = {0};

    if (!counted)
        return;
    find_in_late_packets(misses, &sources);
    if (!sources.count)
        find_in_histograms(misses, &sources);
    share_out(misses, &sources, MIN(counted, misses->left));
    vec_free(&sources);
}

/* Names the latest link, if the links together can account for much of the flow's margin. */
static void explain_links(struct unexplained *misses)
{
    ns_t sum = 0;
    struct delay_source worst = {0};
    const struct hop *hop;

    for (uint32_t at = 0; (hop = misses_next_hop(misses, &at));) {
        ns_t lateness = evidence_link(misses->input->after, hop->link).max_lateness;

        keep_worse(&worst, CAUSE_LINK, misses_at_link(misses, hop->link), lateness);
        sum += lateness;
    }
    if (2 * sum > misses->margin)
        misses_explain(misses, misses->left, CAUSE_LINK, worst.place,
                       "the link's emulation delivered frames up to %s late",
                       units_time(worst.worst).text);
}

/* No damper follows the last node's queue towards a host. */
static void explain_port_to_host(struct unexplained *misses, const struct hop *hop)
{
    const struct evidence *before = misses->input->before, *after = misses->input->after;
    struct miss_place place = misses_at_link(misses, hop->link);
    struct delay_source port =
        weigh(CAUSE_QUEUE, place, evidence_port(before, place.node, hop->link)->queue_wait,
              evidence_port(after, place.node, hop->link)->queue_wait, hop->queue_bound,
              MAX(misses->margin - hop->queue_bound, 0));

    misses_explain(misses, port.weight, CAUSE_QUEUE, place, QUEUE_SENTENCE,
                   units_time(port.worst).text);
}

static void explain_link_from_host(struct unexplained *misses, const struct hop *hop)
{
    ns_t backlog = evidence_link(misses->input->after, hop->link).max_backlog;

    if (backlog > MAX(hop->queue_bound, misses->margin))
        misses_explain(misses, misses->left, CAUSE_QUEUE, misses_at_link(misses, hop->link),
                       "the host sent more than its flows, and frames waited up to %s for its link",
                       units_time(backlog).text);
}

/* All routes to a listener share the links of hosts. */
static void explain_hosts(struct unexplained *misses)
{
    const struct route *route = misses->input->placement->routes;

    if (!route || !route->hop_count)
        return;
    if (misses->listener != misses->last)
        explain_port_to_host(misses, &route->hops[route->hop_count - 1]);
    if (misses->source != misses->first)
        explain_link_from_host(misses, &route->hops[0]);
}

static void explain_shaping(struct unexplained *misses)
{
    const struct diagnosis_input *input = misses->input;
    const Glbf__IngressStats *before, *after;

    before = evidence_ingress(input->before, misses->first, input->flow);
    after = evidence_ingress(input->after, misses->first, input->flow);
    misses_explain(misses,
                   counted_since(before->shaped, after->shaped) +
                       counted_since(before->downgraded, after->downgraded),
                   CAUSE_SHAPING, at_node(misses->first),
                   "they were beyond the flow's envelope, and had to wait");
}

void lateness_explain(struct unexplained *misses)
{
    explain_nodes(misses);
    explain_hosts(misses);

    bool lasting = (double)misses->left > LASTING_SHARE * misses->input->stats->received;

    if (lasting)
        explain_shaping(misses);
    explain_links(misses);
    if (!lasting)
        explain_shaping(misses);
    misses_explain(
        misses, misses->left, CAUSE_UNKNOWN, NOWHERE,
        "they were on time by the dampers, so the time went on a link or in an end's stack");
}
