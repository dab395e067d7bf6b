// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/readers/resolve.h"

#include <stdio.h>
#include <string.h>

#include "lib/text/units.h"

struct suggestion_text suggest_node(const struct problem *problem, const char *name)
{
    struct suggestion suggestion = {.typed = name};

    vec_each (node, &problem->nodes)
        suggestion_consider(&suggestion, node->name);
    return suggestion_text(&suggestion);
}

struct suggestion_text suggest_flow(const struct problem *problem, const struct problem *earlier,
                                    const char *id)
{
    struct suggestion suggestion = {.typed = id};

    if (earlier)
        vec_each (flow, &earlier->flows)
            suggestion_consider(&suggestion, flow->id);
    vec_each (flow, &problem->flows)
        suggestion_consider(&suggestion, flow->id);
    return suggestion_text(&suggestion);
}

static void find_forward_nodes(struct draft *draft)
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

static void resolve_nodes(const struct draft *draft, uint32_t *nodes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (nodes[i] & FORWARD_NODE)
            nodes[i] = draft->forward.at[nodes[i] & ~FORWARD_NODE].node;
}

static void resolve_links(struct draft *draft)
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
        waiting->link.wiring = NULL;
    }
}

static void resolve_candidates(struct draft *draft)
{
    struct error why;

    resolve_nodes(draft, draft->candidate_nodes.at, draft->candidate_nodes.count);
    vec_each (waiting, &draft->candidates) {
        const uint32_t *nodes = waiting->length ? draft->candidate_nodes.at + waiting->first : NULL;

        if (path_is_sound(draft->problem, nodes, waiting->length, &why))
            problem_add_candidate(draft->problem, nodes, waiting->length);
        else
            place_warn(waiting->place, "skipped a candidate path: %s", why.text);
    }
}

static void resolve_paths(struct draft *draft, struct flow *flow, struct place place)
{
    const struct node *nodes = draft->problem->nodes.at;
    struct error why;

    vec_each (path, &flow->paths) {
        resolve_nodes(draft, path->at, path->count);
        if (!path_is_sound(draft->problem, path->at, path->count, &why))
            place_error(place, "flow '%.200s': path: %s", flow->id, why.text);
        else if (path->at[0] != flow->from || path->at[path->count - 1] != flow->to)
            place_error(place, "flow '%.200s': path: expected it to lead from '%.200s' to '%.200s'",
                        flow->id, nodes[flow->from].name, nodes[flow->to].name);
    }
}

/* The id as its flow spells it, or NULL if no flow has it. */
static const char *known_id(const struct draft *draft, const char *id)
{
    const struct problem *problem = draft->problem;

    if (draft->options.earlier && problem_find_flow(problem, id) == NO_INDEX)
        problem = draft->options.earlier;

    uint32_t flow = problem_find_flow(problem, id);

    return flow == NO_INDEX ? NULL : problem->flows.at[flow].id;
}

/* Replaces "a b" in a list of ids by "a" and "b", if those are flows. */
static bool split_ids(const struct draft *draft, name_list *ids, size_t which)
{
    AUTO_FREE char *copy = xstrdup(ids->at[which]);
    size_t count = ids->count;
    bool known = true;

    for (char *rest, *id = strtok_r(copy, " ", &rest); id; id = strtok_r(NULL, " ", &rest)) {
        known &= known_id(draft, id) != NULL;
        vec_push(ids, xstrdup(id));
    }
    known &= ids->count > count;
    if (known)
        free(TAKE(ids->at[which], ids->at[--ids->count]));
    while (!known && ids->count > count)
        free(ids->at[--ids->count]);
    return known;
}

static void check_avoid(struct draft *draft, struct flow *flow, const struct flow_origin *origin)
{
    /* Where flows are added to others, the one to avoid may come later. */
    bool allowed = origin->may_avoid_absent || draft->before.nodes;

    for (size_t i = 0; i < flow->avoid.count && !draft_failed(draft); i++) {
        const char *other = known_id(draft, flow->avoid.at[i]);

        if (other && !draft->options.stored)
            free(TAKE(flow->avoid.at[i], xstrdup(other)));

        const char *id = flow->avoid.at[i];

        if (strcmp(id, flow->id) == 0)
            place_warn(origin->place, "flow '%.200s' avoids itself, which has no effect", id);
        if (other || (!origin->may_avoid_absent && split_ids(draft, &flow->avoid, i)))
            continue;
        if (!allowed || source_takes_notes(origin->place.source))
            source_say(origin->place.source, allowed ? SEVERITY_WARNING : SEVERITY_ERROR,
                       origin->place.line, "flow '%.200s' avoids the unknown flow '%.200s'%s",
                       flow->id, id, suggest_flow(draft->problem, draft->options.earlier, id).text);
    }
}

static void resolve_flows(struct draft *draft)
{
    for (size_t i = 0; i < draft->flows.count && !draft_failed(draft); i++) {
        struct flow *flow = &draft->problem->flows.at[draft->before.flows + i];
        const struct flow_origin *origin = &draft->flows.at[i];

        if (origin->lacks_data)
            place_error(origin->place, "flow '%.200s' has no dataReqs fact", flow->id);
        resolve_nodes(draft, &flow->from, 1);
        resolve_nodes(draft, &flow->to, 1);
        resolve_paths(draft, flow, origin->place);
        check_avoid(draft, flow, origin);
    }
}

static void describe_assumed(FILE *line, size_t count, const char *what, struct units_text value,
                             const char *option)
{
    if (count)
        fprintf(line, "%s%zu %s%s of %s (--default-%s)", ftell(line) ? ", " : "", count, what,
                text_plural(count), value.text, option);
}

static void assume_the_rest(struct draft *draft)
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

void resolve_all(struct draft *draft)
{
    static void (*const steps[])(struct draft *) = {
        find_forward_nodes, resolve_links, resolve_candidates, resolve_flows, assume_the_rest};

    for (size_t i = 0; i < ARRAY_SIZE(steps) && !draft_failed(draft); i++)
        steps[i](draft);
}
