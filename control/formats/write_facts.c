// SPDX-License-Identifier: BSD-2-Clause
/* dgLBF's Prolog facts, with those of one predicate together, as Prolog expects. */
#include <ctype.h>
#include <string.h>

#include "control/formats/write.h"
#include "lib/log.h"
#include "lib/text/number.h"
#include "lib/text/text.h"

static void write_atom(const char *before, const char *name, FILE *out)
{
    const char *end = name;

    fputs_unlocked(before, out);
    while (isalnum((unsigned char)*end) || *end == '_')
        end++;
    if (!*end && islower((unsigned char)*name)) {
        fputs_unlocked(name, out);
        return;
    }
    fputc('\'', out);
    for (size_t length; *name; name += length ?: 1) {
        uint32_t character;

        length = utf8_decode(name, &character);
        if (text_is_control(character) || character == 0xfeff)
            fprintf(out, "\\x%x\\", character);
        else
            fprintf(out, "%s%.*s", *name == '\'' || *name == '\\' ? "\\" : "", (int)length, name);
    }
    fputc('\'', out);
}

/* Nanoseconds as milliseconds, or bits as megabits. */
static void write_millions(double value, FILE *out)
{
    fputs_unlocked(", ", out);
    fputs_unlocked(number_format(number_shortest(value), -6).text, out);
}

static void write_network(const struct problem *problem, FILE *out)
{
    vec_each (node, &problem->nodes) {
        write_atom("node(", node->name, out);
        write_millions((double)node->processing, out);
        fputs(").\n", out);
    }
    vec_each (link, &problem->links) {
        write_atom("link(", problem->nodes.at[link->from].name, out);
        write_atom(", ", problem->nodes.at[link->to].name, out);
        write_millions((double)link->delay, out);
        write_millions(link->rate, out);
        fprintf(out, ", %s).\n", number_exact(link->reliability).text);
    }
}

static void write_ends(const struct problem *problem, const struct flow *flow, FILE *out)
{
    write_atom("flow(", flow->id, out);
    write_atom(", ", problem->nodes.at[flow->from].name, out);
    write_atom(", ", problem->nodes.at[flow->to].name, out);
    fputs(").\n", out);
}

static void write_data(const struct flow *flow, FILE *out)
{
    /* A deadline becomes the same window, around its middle. */
    ns_t tolerance = flow->deadline ? flow->latency / 2 : flow->tolerance;

    write_atom("dataReqs(", flow->id, out);
    write_millions(flow->packet * 8, out);
    fprintf(out, ", %u", flow->burst);
    write_millions(flow->rate, out);
    write_millions((double)(flow_latest(flow) - tolerance), out);
    write_millions((double)tolerance, out);
    fputs(").\n", out);
}

static void write_reliability(const struct flow *flow, FILE *out)
{
    write_atom("reliabilityReqs(", flow->id, out);
    fprintf(out, ", %s, %u).\n", number_exact(flow->reliability).text, flow->replicas);
}

static void write_anti_affinity(const struct problem *problem, const struct flow *flow, FILE *out)
{
    write_atom("antiAffinity(", flow->id, out);
    vec_each (id, &flow->avoid) {
        uint32_t other = problem_find_flow(problem, *id);

        write_atom(id == flow->avoid.at ? ", [" : ", ", *id, out);
        if (other != NO_INDEX && problem->flows.at[other].partner &&
            !problem->flows.at[other].is_return)
            write_atom(", ", problem->flows.at[other].partner, out);
    }
    fputs("]).\n", out);
}

static void write_candidate(const struct problem *problem, const struct candidate *candidate,
                            FILE *out)
{
    const uint32_t *nodes = problem->candidate_nodes.at + candidate->first;

    fprintf(out, "candidate(p%td", candidate - problem->candidates.at);
    write_atom(", ", problem->nodes.at[nodes[0]].name, out);
    write_atom(", ", problem->nodes.at[nodes[candidate->length - 1]].name, out);
    for (uint32_t i = 0; i < candidate->length; i++)
        write_atom(i ? ", " : ", [", problem->nodes.at[nodes[i]].name, out);
    fputs("]).\n", out);
}

static bool is_written(const struct flow *flow)
{
    return !flow->unsupported && !flow_is_tree(flow) && !flow->least_latency;
}

static void warn_of_lost_traffic(const struct problem *problem)
{
    size_t trees = 0, least = 0, conversations = 0, early = 0, hosts = 0;

    vec_each (flow, &problem->flows) {
        trees += flow_is_tree(flow);
        least += flow->least_latency;
        conversations += is_written(flow) && flow->is_return;
        early += is_written(flow) && flow->deliver_early;
    }
    vec_each (node, &problem->nodes)
        hosts += node->is_host;
    if (trees)
        log_warning("facts have no multicast: left out the flows with several listeners: %zu",
                    trees);
    if (least)
        log_warning("facts have no 'latency: min': left out the flows that ask for it: %zu", least);
    if (conversations)
        log_warning("facts have no conversations: each of %zu is written as two separate flows",
                    conversations);
    if (early)
        log_warning("facts have no 'deliver: early': left it out of %zu flow%s", early,
                    text_plural(early));
    if (hosts)
        log_warning("facts have no hosts: each of %zu is written as a node", hosts);
}

static void warn_of_lost_rules(const struct problem *problem)
{
    bool rules = false, prices = false, frames = false;

    vec_each (flow, &problem->flows)
        rules |= flow->require.count || flow->require_nodes.count || flow->exclude.count ||
                 flow->max_domains;
    vec_each (node, &problem->nodes) {
        rules |= node->labels.count || node->risks.count || node->domain;
        prices |= node->power > 0;
    }
    vec_each (link, &problem->links) {
        rules |= link->labels.count || link->risks.count;
        prices |= link->has_cost || link->power > 0;
        frames |= link->best_effort_frame != 0;
    }
    if (rules)
        log_warning("facts have no labels, risks, domains or rules about them: left them out, so "
                    "flows may take routes that those forbid");
    if (prices)
        log_warning("facts have no cost or power: left them out");
    if (frames)
        log_warning("facts have no best_effort_frame: left it out");
}

static void warn_of_losses(const struct problem *problem)
{
    size_t deadlines = 0, pinned = 0, unsupported = 0, deployment = 0, reserves = 0;

    vec_each (flow, &problem->flows) {
        deadlines += is_written(flow) && flow->deadline;
        pinned += flow->weight != 1 || flow->has_priority || flow->paths.count;
        unsupported += flow->unsupported != NULL;
        deployment += match_is_given(&flow->match) || flow->excess != EXCESS_SHAPE ||
                      flow->late != LATE_DOWNGRADE;
    }
    vec_each (node, &problem->nodes) {
        deployment += node->agent || node->address.family || node->edges.count;
        reserves += node->hold_memory > 0;
    }
    vec_each (link, &problem->links) {
        deployment += link->wiring != NULL;
        reserves += link->best_effort > 0;
    }
    if (reserves)
        log_warning("facts have no hold_memory or best_effort: left out %zu, so more flows may be "
                    "admitted",
                    reserves);
    if (deadlines)
        log_warning("facts have no deadlines: each of %zu is written as a window around its half",
                    deadlines);
    if (pinned)
        log_warning(
            "facts have no weights, priorities or pinned paths: left out those of %zu flows",
            pinned);
    if (unsupported)
        log_warning("left out the flows that are unsupported: %zu", unsupported);
    if (deployment)
        log_warning(
            "facts have no agents, addresses, interfaces, matches or policies: left them out");
}

void write_facts(const struct problem *problem, FILE *out)
{
    warn_of_losses(problem);
    warn_of_lost_traffic(problem);
    warn_of_lost_rules(problem);
    write_network(problem, out);
    vec_each (flow, &problem->flows)
        if (is_written(flow))
            write_ends(problem, flow, out);
    vec_each (flow, &problem->flows)
        if (is_written(flow))
            write_data(flow, out);
    vec_each (flow, &problem->flows)
        if (is_written(flow))
            write_reliability(flow, out);
    vec_each (flow, &problem->flows)
        if (is_written(flow) && flow->avoid.count)
            write_anti_affinity(problem, flow, out);
    vec_each (candidate, &problem->candidates)
        write_candidate(problem, candidate, out);
}
