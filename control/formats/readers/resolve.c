// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/readers/resolve.h"

#include <stdio.h>
#include <string.h>

#include "control/formats/syntax/limits.h"
#include "lib/text/units.h"

struct suggestion_text suggest_node(const struct problem *problem, const char *name)
{
    struct suggestion suggestion = {.typed = name};

    vec_each (node, &problem->nodes)
        suggestion_consider(&suggestion, node->name);
    return suggestion_text(&suggestion);
}

static void find_forward_nodes(struct draft_problem *draft)
{
    const struct problem *problem = draft->problem;

    vec_each (forward, &draft->forward) {
        forward->node = problem_find_node(problem, forward->name);
        if (forward->node != NO_INDEX)
            continue;
        forward->node = names_find(&draft->node_ids, forward->name);
        if (forward->node & FORWARD_NODE) {
            place_error(forward->first_use, "unknown node '%.200s'%s", forward->name,
                        problem->nodes.count
                            ? suggest_node(problem, forward->name).text
                            : "; no file lists any nodes, so add the network's file");
            return;
        }
        place_note(forward->first_use, "taking '%.200s' as the id of the node '%.200s'",
                   forward->name, problem->nodes.at[forward->node].name);
    }
}

void resolve_nodes(const struct draft_problem *draft, uint32_t *nodes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (nodes[i] & FORWARD_NODE)
            nodes[i] = draft->forward.at[nodes[i] & ~FORWARD_NODE].node;
}

static void resolve_links(struct draft_problem *draft)
{
    for (size_t i = 0; i < draft->links.count && !draft_failed(draft); i++) {
        struct waiting_link *waiting = &draft->links.at[i];

        resolve_nodes(draft, &waiting->link.from, 1);
        resolve_nodes(draft, &waiting->link.to, 1);
        if (waiting->link.from == waiting->link.to) {
            place_note(waiting->place, "dropped a self-loop");
            continue;
        }
        draft_add_resolved_link(draft, &waiting->link, waiting->place);
        waiting->link = (struct link){0};
    }
}

static void name_hosts(struct draft_problem *draft)
{
    vec_each (host, &draft->hosts)
        draft_add_node(draft, TAKE(host->node, (struct node){0}),
                       (struct node_origin){host->place});
}

static struct wiring *wiring_of(const char *interface, const char *peer_interface)
{
    struct wiring wiring = {xstrdup(interface), xstrdup(peer_interface)};

    return interface || peer_interface ? xmemdup(&wiring, sizeof(wiring)) : NULL;
}

static void attach_host(struct draft_problem *draft, const struct waiting_host *host,
                        uint32_t position)
{
    struct problem *problem = draft->problem;
    struct node *node = &problem->nodes.at[position];

    resolve_nodes(draft, &node->at, 1);
    if (problem->nodes.at[node->at].is_host)
        place_error(host->place, "host '%.200s': at: '%.200s' is a host; expected a node",
                    node->name, problem->nodes.at[node->at].name);
    if (!draft_check_room(problem->links.count + 1, MAX_LINKS, "links", host->place))
        return;
    problem_add_link(problem, (struct link){node->at, position, host->delay, host->rate, 1,
                                            .wiring = wiring_of(host->interface, NULL)});
    problem_add_link(problem, (struct link){position, node->at, host->delay, host->rate, 1,
                                            .wiring = wiring_of(NULL, host->interface)});
}

/* The table maps a node and one of its interfaces to the node or host that it leads to. */
static uint32_t claim_interface(struct draft_problem *draft, struct index *table, uint32_t node,
                                const char *interface, uint32_t peer)
{
    if (!interface)
        return NO_INDEX;

    AUTO_FREE char *key = xasprintf("%u %s", node, interface);
    uint32_t earlier = index_get_name(table, key, strlen(key));

    index_put_name(table, arena_text(&draft->names, key), peer);
    return earlier;
}

static void attach_hosts(struct draft_problem *draft)
{
    const struct problem *problem = draft->problem;
    const struct node *nodes = problem->nodes.at;
    uint32_t position = problem->nodes.count - draft->hosts.count;
    CLEANUP(index_free) struct index interfaces = {0};

    if (!draft->hosts.count)
        return;
    vec_each (link, &problem->links) {
        if (link->wiring) {
            claim_interface(draft, &interfaces, link->from, link->wiring->interface, link->to);
            claim_interface(draft, &interfaces, link->to, link->wiring->peer_interface, link->from);
        }
    }
    vec_each (host, &draft->hosts) {
        attach_host(draft, host, position);

        uint32_t at = nodes[position].at;
        uint32_t other = claim_interface(draft, &interfaces, at, host->interface, position);

        if (other != NO_INDEX)
            place_error(host->place,
                        "host '%.200s': interface: '%s' of '%.200s' already leads to '%.200s'; "
                        "each host needs an interface of its own",
                        nodes[position].name, host->interface, nodes[at].name, nodes[other].name);
        position++;
    }
}

static void resolve_candidates(struct draft_problem *draft)
{
    struct error why;

    resolve_nodes(draft, draft->candidate_nodes.at, draft->candidate_nodes.count);
    vec_each (waiting, &draft->candidates) {
        const uint32_t *nodes = waiting->length ? draft->candidate_nodes.at + waiting->first : NULL;

        if (path_is_sound(draft, nodes, waiting->length, &why))
            problem_add_candidate(draft->problem, nodes, waiting->length);
        else
            place_warn(waiting->place, "skipped a candidate path: %s", why.text);
    }
}

static void describe_assumed(FILE *line, size_t count, const char *what, struct units_text value,
                             const char *option)
{
    if (count)
        fprintf(line, "%s%zu %s%s of %s (--default-%s)", ftell(line) ? ", " : "", count, what,
                text_plural(count), value.text, option);
}

static void assume_the_rest(struct draft_problem *draft)
{
    const struct read_options *options = &draft->options;
    size_t times = 0;
    char list[300] = "";

    for (size_t i = draft->before.nodes; i < draft->problem->nodes.count; i++) {
        if (draft->problem->nodes.at[i].processing == NOT_GIVEN) {
            draft->problem->nodes.at[i].processing = options->default_processing;
            times += !options->measures_processing;
        }
    }

    size_t delays = options->measures_delays ? 0 : draft->assumed_delays;
    size_t total = draft->assumed_rates + delays + times;
    FILE *line = total && draft->messages->notes ? fmemopen(list, sizeof(list), "w") : NULL;

    if (!line)
        return;
    describe_assumed(line, draft->assumed_rates, "link rate", units_rate(options->default_rate),
                     "rate");
    describe_assumed(line, delays, "link delay", units_time(options->default_delay), "delay");
    describe_assumed(line, times, "processing time", units_time(options->default_processing),
                     "processing");
    fclose(line);
    vec_push(draft->messages->notes,
             (struct read_note){
                 .text = xasprintf("assumed %zu value%s: %s", total, text_plural(total), list)});
}

void resolve_all(struct draft_problem *draft)
{
    static void (*const steps[])(struct draft_problem *) = {
        name_hosts,   split_listeners,    find_forward_nodes, resolve_links,
        attach_hosts, resolve_candidates, resolve_flows,      assume_the_rest};

    for (size_t i = 0; i < ARRAY_SIZE(steps) && !draft_failed(draft); i++)
        steps[i](draft);
}
