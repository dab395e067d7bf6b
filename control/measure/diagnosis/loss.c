// SPDX-License-Identifier: BSD-2-Clause
/* Explains lost packets, beginning with the counters that name the flow itself. */
#include <string.h>

#include "control/measure/diagnosis/blame.h"
#include "lib/text/units.h"

static void blame_cuts(struct blame *blame)
{
    const struct inquiry *inquiry = blame->inquiry;

    vec_each (outage, &inquiry->tally->outages) {
        const struct cut *cut =
            verdict_find_cut(inquiry->problem, inquiry->placement, inquiry->cuts, outage);

        if (cut)
            blame_on(blame, outage->packets, CAUSE_CUT, at_link(blame, cut->link),
                     "it was cut at %s, which left the flow no route", units_time(cut->began).text);
    }
}

static void blame_ends(struct blame *blame)
{
    const struct inquiry *inquiry = blame->inquiry;
    uint32_t from = blame->flow->from;

    blame_on(blame, inquiry->unsent, CAUSE_PROBE, at_node(from), "it refused to send them: %s",
             strerror(inquiry->unsent_errno));
    blame_on(blame, inquiry->unread, CAUSE_PROBE, at_node(blame->flow->to),
             "they arrived, but overflowed the measuring socket");
    blame_on(blame,
             counted_since(evidence_ingress(inquiry->before, from, inquiry->flow)->dropped,
                           evidence_ingress(inquiry->after, from, inquiry->flow)->dropped),
             CAUSE_SHAPING, at_node(from), "they were beyond the flow's envelope");
}

static uint64_t drops_named(const Glbf__NodeStats *stats, const char *name)
{
    for (size_t i = 0; i < stats->n_drops; i++)
        if (strcmp(stats->drops[i]->name, name) == 0)
            return stats->drops[i]->value;
    return 0;
}

static void blame_node(struct blame *blame, uint32_t node)
{
    const Glbf__NodeStats *before = evidence_node(blame->inquiry->before, node);
    const Glbf__NodeStats *after = evidence_node(blame->inquiry->after, node);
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
    blame_on(blame, total, CAUSE_DROP, at_node(node), "it counted drops as '%s'", commonest);
}

static void blame_hop(struct blame *blame, uint32_t link)
{
    const struct evidence *before = blame->inquiry->before, *after = blame->inquiry->after;
    struct place hop = at_link(blame, link);

    blame_on(blame,
             counted_since(evidence_port(before, hop.node, link)->queue_drops,
                           evidence_port(after, hop.node, link)->queue_drops),
             CAUSE_QUEUE, hop, "the port's queue overflowed");
    blame_node(blame, hop.to);
}

void blame_loss(struct blame *blame)
{
    const struct evidence *before = blame->inquiry->before, *after = blame->inquiry->after;
    const struct hop *hop;

    blame_cuts(blame);
    blame_ends(blame);
    blame_node(blame, blame->flow->from);
    for (uint32_t at = 0; (hop = blame_next_hop(blame, &at));)
        blame_hop(blame, hop->link);
    /* Last, because a link's count does not tell flows from best effort. */
    for (uint32_t at = 0; (hop = blame_next_hop(blame, &at));)
        blame_on(blame,
                 counted_since(evidence_link(before, hop->link).drops,
                               evidence_link(after, hop->link).drops),
                 CAUSE_LINK, at_link(blame, hop->link), "the link's emulation dropped frames");
    blame_on(blame, blame->left, CAUSE_UNKNOWN, NOWHERE,
             "no counter saw them dropped, and they were not in %s after their window",
             units_time(LEDGER_PATIENCE).text);
}
