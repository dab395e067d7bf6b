// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/diagnosis/diagnosis.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "lib/text/units.h"

/* Packets of one kind that are still to be explained. */
struct unexplained {
    const struct diagnosis_input *input;
    const struct flow *flow;
    enum miss_kind kind;
    uint64_t left;
    miss_list *out;
};

struct miss_place {
    uint32_t node, to;
};

#define NOWHERE ((struct miss_place){NO_INDEX, NO_INDEX})

static inline struct miss_place at_node(uint32_t node)
{
    return (struct miss_place){node, NO_INDEX};
}

const char *miss_kind_name(enum miss_kind kind)
{
    static const char *const names[] = {"late", "early", "lost", "duplicated"};

    return names[kind];
}

const char *cause_name(enum cause cause)
{
    static const char *const names[] = {"timer", "queue", "link",      "shaping", "cut",
                                        "drop",  "probe", "no_damper", "unknown"};

    return names[cause];
}

static struct miss_place at_link(const struct unexplained *misses, uint32_t link)
{
    const struct link *ends = &misses->input->problem->links.at[link];

    return (struct miss_place){ends->from, ends->to};
}

/* Explains up to so many of the packets that are left. The sentence is about the place. */
PRINTF(5)
static void explain(struct unexplained *misses, uint64_t packets, enum cause cause,
                    struct miss_place place, const char *format, ...)
{
    struct miss miss = {misses->kind, cause, place.node, place.to, MIN(packets, misses->left)};
    va_list arguments;

    if (!miss.packets)
        return;
    misses->left -= miss.packets;
    vec_each (same, misses->out)
        if (same->kind == miss.kind && same->cause == cause && same->node == miss.node &&
            same->to == miss.to) {
            same->packets += miss.packets;
            return;
        }
    va_start(arguments, format);
    miss.detail = xvasprintf(format, arguments);
    va_end(arguments);
    vec_push(misses->out, miss);
}

/* Each hop of the flow's routes in turn. Start with *position = 0. Returns NULL after the last. */
static const struct hop *next_hop(const struct unexplained *misses, uint32_t *position)
{
    const struct placement *placement = misses->input->placement;
    uint32_t hop = (*position)++;

    for (uint32_t r = 0; r < placement->route_count; hop -= placement->routes[r++].hop_count)
        if (hop < placement->routes[r].hop_count)
            return &placement->routes[r].hops[hop];
    return NULL;
}

/* Shaping delays every packet after the first that it delays, and a stall only a few. */
#define LASTING_SHARE 0.05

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

    keep_worse(&source, CAUSE_TIMER, at_node(misses->flow->to), delivery->hold_lateness_ns);
    while ((hop = next_hop(misses, &hops))) {
        struct miss_place place = at_link(misses, hop->link);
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
    const Glbf__NodeStats *last = evidence_node(input->after, misses->flow->to);
    uint64_t began = evidence_node(input->before, misses->flow->to)->clock_ns;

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
    ns_t margin = flow_latest(misses->flow) - misses->input->placement->latency;
    uint32_t last = misses->flow->to;
    const struct hop *hop;

    add_source(sources,
               weigh(CAUSE_TIMER, at_node(last), evidence_node(before, last)->delivery_lateness,
                     evidence_node(after, last)->delivery_lateness, 0, margin));
    for (uint32_t at = 0; (hop = next_hop(misses, &at));) {
        struct miss_place place = at_link(misses, hop->link);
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
            explain(misses, share, CAUSE_TIMER, source->place,
                    "the host's timer released packets up to %s late",
                    units_time(source->worst).text);
        else
            explain(misses, share, CAUSE_QUEUE, source->place,
                    "the port's queue kept packets up to %s beyond its bound",
                    units_time(source->worst).text);
        packets -= share;
    }
    explain(misses, packets, CAUSE_UNKNOWN, at_node(misses->flow->to),
            "it counted them late, but no one timer or queue was late enough");
}

static void explain_nodes(struct unexplained *misses)
{
    const struct diagnosis_input *input = misses->input;
    uint64_t counted =
        counted_since(evidence_egress(input->before, misses->flow->to, input->flow)->late,
                      evidence_egress(input->after, misses->flow->to, input->flow)->late);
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
    ns_t margin = flow_latest(misses->flow) - misses->input->placement->latency, sum = 0;
    struct delay_source worst = {0};
    const struct hop *hop;

    for (uint32_t at = 0; (hop = next_hop(misses, &at));) {
        ns_t lateness = evidence_link(misses->input->after, hop->link).max_lateness;

        keep_worse(&worst, CAUSE_LINK, at_link(misses, hop->link), lateness);
        sum += lateness;
    }
    if (2 * sum > margin)
        explain(misses, misses->left, CAUSE_LINK, worst.place,
                "the link's emulation delivered frames up to %s late, which no damper can see",
                units_time(worst.worst).text);
}

static void explain_shaping(struct unexplained *misses)
{
    const struct diagnosis_input *input = misses->input;
    const Glbf__IngressStats *before, *after;

    before = evidence_ingress(input->before, misses->flow->from, input->flow);
    after = evidence_ingress(input->after, misses->flow->from, input->flow);
    explain(misses,
            counted_since(before->shaped, after->shaped) +
                counted_since(before->downgraded, after->downgraded),
            CAUSE_SHAPING, at_node(misses->flow->from),
            "they were beyond the flow's envelope, and had to wait");
}

/*
 * Explains late packets. The last node knows how late a packet is by the dampers' reckoning, which
 * covers every timer and queue on the way. So a packet that it counted late was delayed by one of
 * those, and any other was delayed where no damper looks: before the first, or on a link.
 */
static void explain_lateness(struct unexplained *misses)
{
    explain_nodes(misses);

    bool lasting = (double)misses->left > LASTING_SHARE * misses->input->stats->received;

    if (lasting)
        explain_shaping(misses);
    explain_links(misses);
    if (!lasting)
        explain_shaping(misses);
    explain(misses, misses->left, CAUSE_UNKNOWN, NOWHERE,
            "they were on time by the dampers, so the time went on a link or in an end's stack");
}

static void explain_cuts(struct unexplained *misses)
{
    const struct diagnosis_input *input = misses->input;

    vec_each (outage, &input->stats->outages) {
        const struct cut *cut =
            verdict_find_cut(input->problem, input->placement, input->cuts, outage);

        if (cut)
            explain(misses, outage->packets, CAUSE_CUT, at_link(misses, cut->link),
                    "it was cut at %s, which left the flow no route", units_time(cut->began).text);
    }
}

static void explain_ends(struct unexplained *misses)
{
    const struct diagnosis_input *input = misses->input;
    uint32_t from = misses->flow->from;

    explain(misses, input->unsent, CAUSE_PROBE, at_node(from), "it refused to send them: %s",
            strerror(input->unsent_errno));
    explain(misses, input->unread, CAUSE_PROBE, at_node(misses->flow->to),
            "they arrived, but overflowed the measuring socket");
    explain(misses,
            counted_since(evidence_ingress(input->before, from, input->flow)->dropped,
                          evidence_ingress(input->after, from, input->flow)->dropped),
            CAUSE_SHAPING, at_node(from), "they were beyond the flow's envelope");
}

static uint64_t drops_named(const Glbf__NodeStats *stats, const char *name)
{
    for (size_t i = 0; i < stats->n_drops; i++)
        if (strcmp(stats->drops[i]->name, name) == 0)
            return stats->drops[i]->value;
    return 0;
}

static void explain_node(struct unexplained *misses, uint32_t node)
{
    const Glbf__NodeStats *before = evidence_node(misses->input->before, node);
    const Glbf__NodeStats *after = evidence_node(misses->input->after, node);
    const char *commonest = NULL;
    uint64_t total = 0, most = 0;

    for (size_t i = 0; i < after->n_drops; i++) {
        const char *name = after->drops[i]->name;
        uint64_t drops = counted_since(drops_named(before, name), after->drops[i]->value);

        /* The ports count these too, and say which hop it was. */
        if (strcmp(name, "queue_full") == 0)
            continue;
        total += drops;
        if (drops > most) {
            most = drops;
            commonest = name;
        }
    }
    explain(misses, total, CAUSE_DROP, at_node(node), "it counted drops as '%s'", commonest);
}

static void explain_hop(struct unexplained *misses, uint32_t link)
{
    const struct evidence *before = misses->input->before, *after = misses->input->after;
    struct miss_place hop = at_link(misses, link);

    explain(misses,
            counted_since(evidence_port(before, hop.node, link)->queue_drops,
                          evidence_port(after, hop.node, link)->queue_drops),
            CAUSE_QUEUE, hop, "the port's queue overflowed");
    explain_node(misses, hop.to);
}

/* Begins with the counters that name the flow itself. */
static void explain_loss(struct unexplained *misses)
{
    const struct evidence *before = misses->input->before, *after = misses->input->after;
    const struct hop *hop;

    explain_cuts(misses);
    explain_ends(misses);
    explain_node(misses, misses->flow->from);
    for (uint32_t at = 0; (hop = next_hop(misses, &at));)
        explain_hop(misses, hop->link);
    /* Last, because a link's count does not tell flows from best effort. */
    for (uint32_t at = 0; (hop = next_hop(misses, &at));)
        explain(misses,
                counted_since(evidence_link(before, hop->link).drops,
                              evidence_link(after, hop->link).drops),
                CAUSE_LINK, at_link(misses, hop->link), "the link's emulation dropped frames");
    explain(misses, misses->left, CAUSE_UNKNOWN, NOWHERE,
            "no counter saw them dropped, and they were not in %s after their window",
            units_time(SENT_PACKETS_PATIENCE).text);
}

void diagnosis_explain(const struct diagnosis_input *input, miss_list *out)
{
    const struct flow_stats *stats = input->stats;
    const struct flow *flow = &input->problem->flows.at[input->flow];
    struct unexplained late = {input, flow, MISS_LATE, stats->late, out};
    struct unexplained early = {input, flow, MISS_EARLY, stats->early, out};
    struct unexplained lost = {input, flow, MISS_LOST, stats->sent - stats->received, out};
    struct unexplained duplicated = {input, flow, MISS_DUPLICATED, stats->duplicates, out};

    if (late.left)
        explain_lateness(&late);
    if (lost.left)
        explain_loss(&lost);
    if (input->no_damper)
        explain(&early, early.left, CAUSE_NO_DAMPER, NOWHERE, "no node held them");
    explain(&early, early.left, CAUSE_UNKNOWN, NOWHERE,
            "a link is faster than its stated delay, or they did not travel as this flow");
    explain(&duplicated, duplicated.left, CAUSE_UNKNOWN, at_node(flow->to),
            "it delivered more than one copy");
}

void misses_free(miss_list *misses)
{
    vec_each (miss, misses)
        free(miss->detail);
    vec_free(misses);
}
