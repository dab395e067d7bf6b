// SPDX-License-Identifier: BSD-2-Clause
/*
 * Explains late packets. The last node knows how late a packet is by the dampers' reckoning, which
 * covers every timer and queue on the way. So a packet that it counted late was delayed by one of
 * those, and any other was delayed where no damper looks: before the first, or on a link.
 */
#include <sys/param.h>

#include "control/measure/diagnosis/blame.h"
#include "lib/text/units.h"

/* Shaping delays every packet after the first that it delays, and a stall only a few. */
#define LASTING_SHARE 0.05

struct suspect {
    enum cause cause; /* a timer or a queue */
    struct place place;
    uint64_t weight;
    ns_t worst; /* by how much it was late, or beyond its bound */
};

typedef VEC(struct suspect) suspect_list;

static void keep_worse(struct suspect *suspect, enum cause cause, struct place place, ns_t delay)
{
    if (delay > suspect->worst)
        *suspect = (struct suspect){cause, place, 1, delay};
}

/* The timer or queue that added most to a packet that the last node released late. */
static struct suspect trace(const struct blame *blame, const Glbf__LatePacket *delivery)
{
    const struct evidence *after = blame->inquiry->after;
    struct suspect suspect = {0};
    const struct hop *hop;
    uint32_t hops = 0;

    keep_worse(&suspect, CAUSE_TIMER, at_node(blame->flow->to), delivery->hold_lateness_ns);
    while ((hop = blame_next_hop(blame, &hops))) {
        struct place place = at_link(blame, hop->link);
        const Glbf__NodeStats *node = evidence_node(after, place.node);

        for (size_t i = 0; i < node->n_late_packets; i++) {
            const Glbf__LatePacket *seen = node->late_packets[i];

            if (seen->flow != delivery->flow || seen->sequence != delivery->sequence ||
                seen->port != after->ports[hop->link])
                continue;
            keep_worse(&suspect, CAUSE_TIMER, at_node(place.node), seen->hold_lateness_ns);
            keep_worse(&suspect, CAUSE_QUEUE, place, (ns_t)seen->queue_wait_ns - hop->queue_bound);
        }
    }
    /* A small delay is not the cause: the record of the real one has been overwritten. */
    if (suspect.worst * hops < (ns_t)delivery->late_ns)
        suspect.weight = 0;
    return suspect;
}

static void add_suspect(suspect_list *suspects, struct suspect suspect)
{
    if (!suspect.weight)
        return;
    vec_each (same, suspects)
        if (same->cause == suspect.cause && same->place.node == suspect.place.node &&
            same->place.to == suspect.place.to) {
            same->weight += suspect.weight;
            same->worst = MAX(same->worst, suspect.worst);
            return;
        }
    vec_push(suspects, suspect);
}

static void suspect_from_records(const struct blame *blame, suspect_list *suspects)
{
    const struct inquiry *inquiry = blame->inquiry;
    const Glbf__NodeStats *last = evidence_node(inquiry->after, blame->flow->to);
    uint64_t began = evidence_node(inquiry->before, blame->flow->to)->clock_ns;

    for (size_t i = 0; i < last->n_late_packets; i++) {
        const Glbf__LatePacket *delivery = last->late_packets[i];

        if (!delivery->port && delivery->flow == inquiry->after->flow_ids[inquiry->flow] &&
            delivery->clock_ns >= began)
            add_suspect(suspects, trace(blame, delivery));
    }
}

/* Counts the samples of a histogram that are too late by themselves. */
static struct suspect weigh(enum cause cause, struct place place, const Glbf__Histogram *before,
                            const Glbf__Histogram *after, ns_t bound, ns_t allowance)
{
    struct histogram samples = {0};

    histogram_add(&samples, before, after);
    return (struct suspect){cause, place, histogram_above(&samples, bound + allowance),
                            samples.max - bound};
}

/* Nodes keep only their latest records. Their histograms are of all flows together. */
static void suspect_from_histograms(const struct blame *blame, suspect_list *suspects)
{
    const struct evidence *before = blame->inquiry->before, *after = blame->inquiry->after;
    ns_t margin = flow_latest(blame->flow) - blame->inquiry->placement->latency;
    uint32_t last = blame->flow->to;
    const struct hop *hop;

    add_suspect(suspects,
                weigh(CAUSE_TIMER, at_node(last), evidence_node(before, last)->delivery_lateness,
                      evidence_node(after, last)->delivery_lateness, 0, margin));
    for (uint32_t at = 0; (hop = blame_next_hop(blame, &at));) {
        struct place place = at_link(blame, hop->link);
        ns_t allowance = hop->dwell - hop->queue_bound + margin;

        add_suspect(suspects,
                    weigh(CAUSE_TIMER, at_node(place.node),
                          evidence_node(before, place.node)->transit_lateness,
                          evidence_node(after, place.node)->transit_lateness, 0, allowance));
        add_suspect(suspects, weigh(CAUSE_QUEUE, place,
                                    evidence_port(before, place.node, hop->link)->queue_wait,
                                    evidence_port(after, place.node, hop->link)->queue_wait,
                                    hop->queue_bound, allowance));
    }
}

/* Shares out the packets in proportion to the suspects' weights. */
static void convict(struct blame *blame, const suspect_list *suspects, uint64_t packets)
{
    uint64_t weight = 0;

    vec_each (suspect, suspects)
        weight += suspect->weight;
    for (const struct suspect *suspect = suspects->at; weight; weight -= suspect++->weight) {
        uint64_t share = (packets * suspect->weight + weight / 2) / weight;

        if (suspect->cause == CAUSE_TIMER)
            blame_on(blame, share, CAUSE_TIMER, suspect->place,
                     "the host's timer released packets up to %s late",
                     units_time(suspect->worst).text);
        else
            blame_on(blame, share, CAUSE_QUEUE, suspect->place,
                     "the port's queue kept packets up to %s beyond its bound",
                     units_time(suspect->worst).text);
        packets -= share;
    }
    blame_on(blame, packets, CAUSE_UNKNOWN, at_node(blame->flow->to),
             "it counted them late, but no one timer or queue was late enough");
}

static void blame_nodes(struct blame *blame)
{
    const struct inquiry *inquiry = blame->inquiry;
    uint64_t counted =
        counted_since(evidence_egress(inquiry->before, blame->flow->to, inquiry->flow)->late,
                      evidence_egress(inquiry->after, blame->flow->to, inquiry->flow)->late);
    suspect_list suspects = {0};

    if (!counted)
        return;
    suspect_from_records(blame, &suspects);
    if (!suspects.count)
        suspect_from_histograms(blame, &suspects);
    convict(blame, &suspects, MIN(counted, blame->left));
    vec_free(&suspects);
}

/* Names the latest link, if the links together can account for much of the flow's margin. */
static void blame_links(struct blame *blame)
{
    ns_t margin = flow_latest(blame->flow) - blame->inquiry->placement->latency, sum = 0;
    struct suspect worst = {0};
    const struct hop *hop;

    for (uint32_t at = 0; (hop = blame_next_hop(blame, &at));) {
        ns_t lateness = evidence_link(blame->inquiry->after, hop->link).max_lateness;

        keep_worse(&worst, CAUSE_LINK, at_link(blame, hop->link), lateness);
        sum += lateness;
    }
    if (2 * sum > margin)
        blame_on(blame, blame->left, CAUSE_LINK, worst.place,
                 "the link's emulation delivered frames up to %s late, which no damper can see",
                 units_time(worst.worst).text);
}

static void blame_shaping(struct blame *blame)
{
    const struct inquiry *inquiry = blame->inquiry;
    const Glbf__IngressStats *before, *after;

    before = evidence_ingress(inquiry->before, blame->flow->from, inquiry->flow);
    after = evidence_ingress(inquiry->after, blame->flow->from, inquiry->flow);
    blame_on(blame,
             counted_since(before->shaped, after->shaped) +
                 counted_since(before->downgraded, after->downgraded),
             CAUSE_SHAPING, at_node(blame->flow->from),
             "they were beyond the flow's envelope, and had to wait");
}

void blame_lateness(struct blame *blame)
{
    blame_nodes(blame);

    bool lasting = (double)blame->left > LASTING_SHARE * blame->inquiry->tally->received;

    if (lasting)
        blame_shaping(blame);
    blame_links(blame);
    if (!lasting)
        blame_shaping(blame);
    blame_on(blame, blame->left, CAUSE_UNKNOWN, NOWHERE,
             "they were on time by the dampers, so the time went on a link or in an end's stack");
}
