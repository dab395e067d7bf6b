// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/diagnosis/diagnosis.h"

#include <string.h>

#include "control/measure/diagnosis/lateness.h"
#include "control/model/window.h"
#include "lib/text/units.h"

static void explain_cuts(struct unexplained *misses)
{
    const struct diagnosis_input *input = misses->input;

    vec_each (outage, &input->stats->outages) {
        const struct cut *cut =
            verdict_find_cut(input->problem, input->placement, input->cuts, outage);

        if (cut)
            misses_explain(misses, outage->packets, CAUSE_CUT, misses_at_link(misses, cut->link),
                           "it was cut at %s, which left the flow no route",
                           units_time(cut->began).text);
    }
}

static void explain_ends(struct unexplained *misses)
{
    const struct diagnosis_input *input = misses->input;
    uint32_t from = misses->first;

    misses_explain(misses, input->unsent, CAUSE_PROBE, at_node(misses->source),
                   "it refused to send them: %s", strerror(input->unsent_errno));
    misses_explain(misses, input->unread, CAUSE_PROBE, at_node(misses->listener),
                   "they arrived, but overflowed the measuring socket");
    misses_explain(misses,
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
    misses_explain(misses, total, CAUSE_DROP, at_node(node), "it counted drops as '%s'", commonest);
}

static void explain_hop(struct unexplained *misses, uint32_t link)
{
    const struct evidence *before = misses->input->before, *after = misses->input->after;
    struct miss_place hop = misses_at_link(misses, link);

    misses_explain(misses,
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
    explain_node(misses, misses->first);
    for (uint32_t at = 0; (hop = misses_next_hop(misses, &at));)
        explain_hop(misses, hop->link);
    /* Last, because a link's count does not tell flows from best effort. */
    for (uint32_t at = 0; (hop = misses_next_hop(misses, &at));)
        misses_explain(misses,
                       counted_since(evidence_link(before, hop->link).drops,
                                     evidence_link(after, hop->link).drops),
                       CAUSE_LINK, misses_at_link(misses, hop->link),
                       "the link's emulation dropped frames");
    misses_explain(misses, misses->left, CAUSE_UNKNOWN, NOWHERE,
                   "no counter saw them dropped, and they were not in %s after their window",
                   units_time(SENT_PACKETS_PATIENCE).text);
}

static struct unexplained to_explain(const struct diagnosis_input *input, enum miss_kind kind,
                                     uint64_t packets, miss_list *out)
{
    const struct problem *problem = input->problem;
    const struct flow *flow = &problem->flows.at[input->flow];
    uint32_t listener = flow_listener(flow, input->listener);

    return (struct unexplained){
        .input = input,
        .source = flow->from,
        .listener = listener,
        .first = problem_agent_node(problem, flow->from),
        .last = problem_agent_node(problem, listener),
        .margin = flow_window(problem, flow, input->placement).latest - input->placement->latency,
        .kind = kind,
        .left = packets,
        .out = out,
    };
}

void diagnosis_explain(const struct diagnosis_input *input, miss_list *out)
{
    const struct flow_stats *stats = input->stats;
    struct unexplained late = to_explain(input, MISS_LATE, stats->late, out);
    struct unexplained early = to_explain(input, MISS_EARLY, stats->early, out);
    struct unexplained lost = to_explain(input, MISS_LOST, stats->sent - stats->received, out);
    struct unexplained duplicated = to_explain(input, MISS_DUPLICATED, stats->duplicates, out);

    if (late.left)
        lateness_explain(&late);
    if (lost.left)
        explain_loss(&lost);
    if (input->no_damper)
        misses_explain(&early, early.left, CAUSE_NO_DAMPER, NOWHERE, "no node held them");
    misses_explain(&early, early.left, CAUSE_UNKNOWN, NOWHERE,
                   "a link is faster than its stated delay, or they did not travel as this flow");
    misses_explain(&duplicated, duplicated.left, CAUSE_UNKNOWN, at_node(duplicated.last),
                   "it delivered more than one copy");
}
