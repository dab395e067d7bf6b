// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/readers/draft_problem.h"

#include <math.h>
#include <string.h>

#include "control/formats/syntax/limits.h"
#include "glbf/limits.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

struct draft_problem draft_start(struct problem *problem, const struct read_options *options,
                                 struct messages *messages)
{
    struct draft_problem draft = {problem, *options, messages, .before = problem_mark(problem)};

    if (!(options->default_rate > 0))
        draft.options.default_rate = DEFAULT_RATE;
    if (!options->has_default_delay)
        draft.options.default_delay = DEFAULT_DELAY;
    if (!options->has_default_processing)
        draft.options.default_processing = DEFAULT_PROCESSING;
    return draft;
}

static void host_free(struct waiting_host *host)
{
    node_free(&host->node);
    free(host->interface);
}

void draft_end(struct draft_problem *draft)
{
    if (draft_failed(draft))
        problem_truncate(draft->problem, draft->before);
    vec_each (waiting, &draft->links)
        link_free(&waiting->link);
    vec_each (host, &draft->hosts)
        host_free(host);
    vec_free(&draft->hosts);
    vec_free(&draft->nodes);
    vec_free(&draft->flows);
    vec_free(&draft->forward);
    vec_free(&draft->links);
    vec_free(&draft->candidates);
    vec_free(&draft->candidate_nodes);
    vec_free(&draft->facts);
    index_free(&draft->forward_index);
    index_free(&draft->short_names);
    names_free(&draft->node_ids);
    arena_free(&draft->names);
}

bool draft_check_name(const char *name, size_t length, struct place place)
{
    if (!length)
        place_error(place, "a name is empty");
    else if (length > MAX_NAME_BYTES)
        place_error(place, "the name '%.40s...' is longer than the limit of %d bytes", name,
                    MAX_NAME_BYTES);
    return length && length <= MAX_NAME_BYTES;
}

bool draft_check_path_length(size_t nodes, struct place place)
{
    if (nodes > GLBF_MAX_HOPS + 1)
        place_error(place, "the path has %zu hops, past the limit of %d", nodes - 1, GLBF_MAX_HOPS);
    return nodes <= GLBF_MAX_HOPS + 1;
}

bool draft_check_room(size_t count, size_t limit, const char *what, struct place place)
{
    if (count >= limit)
        place_error(place, "there are more %s than the limit of %zu", what, limit);
    return count < limit;
}

char *draft_label(const char *text, struct place place)
{
    char *label = names_normalise(text);

    draft_check_name(label, strlen(label), place);
    return label;
}

void draft_add_label(name_list *labels, const char *text, struct place place)
{
    if (source_failed(place.source))
        return;

    AUTO_FREE char *label = draft_label(text, place);

    vec_each (known, labels)
        if (strcmp(*known, label) == 0)
            return;
    if (draft_check_room(labels->count, MAX_LABELS, "names in one list", place) &&
        !source_failed(place.source))
        vec_push(labels, TAKE(label, NULL));
}

static uint32_t find_node(struct draft_problem *draft, const char *name, size_t length,
                          struct place place)
{
    uint32_t found = index_get_name(&draft->problem->node_index.exact, name, length);

    if (found != NO_INDEX)
        return found;
    found = index_get_name(&draft->forward_index, name, length);
    if (found != NO_INDEX)
        return FORWARD_NODE | found;

    const char *copy = arena_text_part(&draft->names, name, length);

    draft_check_name(copy, length, place);
    draft_check_room(draft->forward.count, MAX_NODES, "nodes", place);
    index_put_name(&draft->forward_index, copy, draft->forward.count);
    vec_push(&draft->forward, (struct forward_node){copy, place});
    return FORWARD_NODE | (draft->forward.count - 1);
}

/* Most of a large file is short names of nodes. As numbers they need no comparison of text. */
uint32_t draft_node(struct draft_problem *draft, const char *name, size_t length,
                    struct place place)
{
    uint64_t packed = 0;

    if (length > sizeof(packed))
        return find_node(draft, name, length, place);
    for (size_t i = 0; i < length; i++)
        packed = packed << 8 | (unsigned char)name[i];

    uint32_t node = index_get(&draft->short_names, packed);

    if (node == NO_INDEX) {
        node = find_node(draft, name, length, place);
        if (!(node & FORWARD_NODE))
            index_put(&draft->short_names, packed, node);
    }
    return node;
}

void draft_add_node_id(struct draft_problem *draft, const char *id, uint32_t node)
{
    bool taken = names_find(&draft->node_ids, id) != NO_INDEX;

    /* An id that two files use names neither node. */
    names_put(&draft->node_ids, arena_text(&draft->names, id), taken ? FORWARD_NODE : node);
}

/* Of two names that look alike. */
static bool is_same(const struct draft_problem *draft, const char *a, const char *b)
{
    return !draft->options.stored || strcmp(a, b) == 0;
}

static void report_repeat(const char *what, const char *name, struct place place,
                          const struct place *first)
{
    if (first)
        place_error(place, "%s '%.200s' is repeated: it is already defined at %s:%u", what, name,
                    first->source->name, first->line);
    else
        place_error(place, "%s '%.200s' exists already", what, name);
}

/* A program that took two spellings for two nodes has listed both, and says the same of each. */
static bool is_second_spelling(const struct node *old, const struct node *node)
{
    return strcmp(old->name, node->name) != 0 && !node->agent && !node->address.family &&
           (!node->hold_memory || node->hold_memory == old->hold_memory) &&
           node->edges.count == 0 && (!node->power || node->power == old->power) &&
           (!node->domain || text_equal(node->domain, old->domain)) &&
           (!node->labels.count || name_list_equal(&node->labels, &old->labels)) &&
           (!node->risks.count || name_list_equal(&node->risks, &old->risks)) &&
           (node->processing == NOT_GIVEN || node->processing == old->processing);
}

static void drop_domain_from_labels(struct node *node)
{
    size_t kept = 0;

    vec_each (label, &node->labels) {
        if (text_equal(*label, node->domain))
            free(*label);
        else
            node->labels.at[kept++] = *label;
    }
    node->labels.count = kept;
}

/* Labels and risks add up, as to lose one would lift a rule in silence. */
static void inherit(struct node *node, struct node *old, struct place place)
{
    old->name = TAKE(node->name, old->name);
    if (node->processing == NOT_GIVEN)
        node->processing = old->processing;
    node->hold_memory = node->hold_memory ?: old->hold_memory;
    node->power = node->power ?: old->power;
    node->domain = node->domain ?: TAKE(old->domain, NULL);
    vec_each (label, &old->labels)
        draft_add_label(&node->labels, *label, place);
    vec_each (risk, &old->risks)
        draft_add_label(&node->risks, *risk, place);
    drop_domain_from_labels(node);
    node_free(old);
}

static uint32_t add_to_graph_node(struct draft_problem *draft, uint32_t position, struct node node,
                                  struct node_origin origin)
{
    struct node *old = &draft->problem->nodes.at[position];
    struct node_origin *first =
        position < draft->before.nodes ? NULL : &draft->nodes.at[position - draft->before.nodes];

    if (!first || !first->from_graph || origin.from_graph) {
        if (first && !origin.from_graph && is_second_spelling(old, &node)) {
            place_warn(origin.place, SECOND_SPELLING_WARNING, node.name);
            node_free(&node);
            return position;
        }
        report_repeat("node", node.name, origin.place, first ? &first->place : NULL);
        node_free(&node);
        return NO_INDEX;
    }
    inherit(&node, old, origin.place);
    *old = node;
    *first = origin;
    return position;
}

static void report_host_clash(const struct draft_problem *draft, const struct node *node,
                              uint32_t position, struct place place)
{
    const struct place *first = position < draft->before.nodes
                                    ? NULL
                                    : &draft->nodes.at[position - draft->before.nodes].place;

    if (draft->problem->nodes.at[position].is_host)
        report_repeat("host", node->name, place, first);
    else if (first)
        place_error(place,
                    "host '%.200s' has the name of the node at %s:%u; a host is listed neither "
                    "among the nodes nor in a link, as 'at' gives its cable",
                    node->name, first->source->name, first->line);
    else
        place_error(place, "host '%.200s' has the name of a node", node->name);
}

uint32_t draft_add_node(struct draft_problem *draft, struct node node, struct node_origin origin)
{
    node.hold_memory = ceil(node.hold_memory);
    if (node.hold_memory &&
        (node.hold_memory < GLBF_LEAST_HOLD_BYTES || node.hold_memory > GLBF_MOST_HOLD_BYTES))
        place_error(origin.place, "node '%.200s': hold_memory: got %s, expected %s to %s",
                    node.name, units_size(node.hold_memory).text,
                    units_size(GLBF_LEAST_HOLD_BYTES).text, units_size(GLBF_MOST_HOLD_BYTES).text);
    if (draft_failed(draft) || !draft_check_name(node.name, strlen(node.name), origin.place) ||
        !draft_check_room(draft->problem->nodes.count, MAX_NODES, "nodes", origin.place)) {
        node_free(&node);
        return NO_INDEX;
    }

    uint32_t position = problem_find_node(draft->problem, node.name);

    drop_domain_from_labels(&node);
    if (position == NO_INDEX ||
        !is_same(draft, draft->problem->nodes.at[position].name, node.name)) {
        vec_push(&draft->nodes, origin);
        return problem_add_node(draft->problem, node);
    }
    if (!node.is_host && !draft->problem->nodes.at[position].is_host)
        return add_to_graph_node(draft, position, node, origin);
    report_host_clash(draft, &node, position, origin.place);
    node_free(&node);
    return NO_INDEX;
}

void draft_add_host(struct draft_problem *draft, struct waiting_host host)
{
    if (host.rate == NOT_GIVEN) {
        host.rate = draft->options.default_rate;
        draft->assumed_rates++;
    }
    if (!draft_failed(draft) &&
        draft_check_room(draft->hosts.count, MAX_NODES, "nodes", host.place))
        vec_push(&draft->hosts, host);
    else
        host_free(&host);
}

static void report_flow_clash(const struct draft_problem *draft, const struct flow *flow,
                              uint32_t position, struct place place)
{
    const struct flow *old = &draft->problem->flows.at[position];

    if (flow->is_return != old->is_return)
        place_error(place,
                    "the conversation '%.200s' needs the id '%.200s' for its way back, but another "
                    "flow has it too; rename one of them",
                    flow->is_return ? flow->partner : old->partner, flow->id);
    report_repeat("flow", flow->id, place,
                  position < draft->before.flows
                      ? NULL
                      : &draft->flows.at[position - draft->before.flows].place);
}

void draft_add_flow(struct draft_problem *draft, struct flow flow, struct flow_origin origin)
{
    if (!draft_failed(draft) && draft_check_name(flow.id, strlen(flow.id), origin.place) &&
        draft_check_room(draft->problem->flows.count, MAX_FLOWS, "flows", origin.place)) {
        uint32_t first = problem_find_flow(draft->problem, flow.id);

        if (first == NO_INDEX || !is_same(draft, draft->problem->flows.at[first].id, flow.id)) {
            vec_push(&draft->flows, origin);
            problem_add_flow(draft->problem, flow);
            return;
        }
        report_flow_clash(draft, &flow, first, origin.place);
    }
    flow_free(&flow);
}
