// SPDX-License-Identifier: BSD-2-Clause
/* Finds the nodes and the other flows that flows name, and checks what depends on them. */
#include <netinet/in.h>
#include <string.h>

#include "control/formats/readers/resolve.h"
#include "control/formats/readers/sheet_cell.h"
#include "control/model/mac.h"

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

static bool names_a_node(const struct draft_problem *draft, const char *name)
{
    return problem_find_node(draft->problem, name) != NO_INDEX ||
           names_find(&draft->node_ids, name) != NO_INDEX;
}

/* The names that the text lists, or NULL if it is more likely to be one name. */
static const struct value *listed_names(const struct draft_problem *draft, const char *text,
                                        struct arena *arena)
{
    if (names_a_node(draft, text))
        return NULL;

    const struct value *list = sheet_cell_words(text, 0, arena);
    uint32_t known = 0;

    value_each (name, list)
        known += names_a_node(draft, name->text);
    return known && (known == list->count || strpbrk(text, ",;|\n")) ? list : NULL;
}

void split_listeners(struct draft_problem *draft)
{
    AUTO_ARENA arena = {0};

    for (size_t i = 0; i < draft->flows.count && !draft_failed(draft); i++) {
        struct flow *flow = &draft->problem->flows.at[draft->before.flows + i];
        const struct flow_origin *origin = &draft->flows.at[i];
        const struct value *list = origin->to ? listed_names(draft, origin->to, &arena) : NULL;

        if (list)
            value_each (name, list)
                vec_push(&flow->listeners,
                         draft_node(draft, name->text, strlen(name->text), origin->place));
        else if (origin->to)
            flow->to = draft_node(draft, origin->to, strlen(origin->to), origin->place);
        arena_reset(&arena);
    }
}

/* Such a flow spoils no others, so the file is still read, as it was by release 0.1.0. */
PRINTF(3) static void refuse(struct flow *flow, struct place place, const char *format, ...)
{
    va_list args;

    if (flow->unsupported)
        return;
    va_start(args, format);
    flow->unsupported = xvasprintf(format, args);
    va_end(args);
    place_warn(place, "flow '%.200s' cannot be admitted: %s", flow->id, flow->unsupported);
}

static void resolve_listeners(struct draft_problem *draft, struct flow *flow, struct place place)
{
    const struct node *nodes = draft->problem->nodes.at;
    CLEANUP(index_free) struct index seen = {0};
    uint32_t repeated = NO_INDEX;

    resolve_nodes(draft, flow->listeners.at, flow->listeners.count);
    flow->to = flow->listeners.at[0];
    vec_each (listener, &flow->listeners) {
        if (index_get(&seen, *listener) == NO_INDEX)
            flow->listeners.at[seen.count] = *listener;
        else
            repeated = *listener;
        index_put(&seen, *listener, 0);
    }
    flow->listeners.count = seen.count;
    if (seen.count == 1) {
        if (repeated != NO_INDEX)
            place_warn(place, "flow '%.200s': to: '%.200s' is listed twice", flow->id,
                       nodes[repeated].name);
        vec_free(&flow->listeners);
    } else if (repeated != NO_INDEX) {
        refuse(flow, place, "its listener '%.200s' is listed twice; list each one once",
               nodes[repeated].name);
    } else if (index_get(&seen, flow->from) != NO_INDEX) {
        refuse(flow, place, "its source '%.200s' is among its listeners; leave it out of 'to'",
               nodes[flow->from].name);
    }
}

static void check_tree(struct flow *flow, struct place place)
{
    const struct match *match = &flow->match;

    if (match->protocol == IPPROTO_TCP || match->protocol == IPPROTO_SCTP)
        refuse(flow, place, "%s has one receiver, but 'to' lists %zu; give each a flow of its own",
               match_protocol_name(match->protocol), flow->listeners.count);
    if (match->dst.family && !prefix_is_multicast(&match->dst))
        refuse(flow, place,
               "it has several listeners, so its dst must be a multicast group such as %s, not %s",
               match->dst.family == AF_INET ? "239.1.1.1" : "ff15::1",
               prefix_format(&match->dst).text);
}

static void check_conversation(const struct problem *problem, const struct flow *flow,
                               struct place place)
{
    const struct match *match = &flow->match;
    const struct prefix *address = prefix_is_multicast(&match->src) ? &match->src : &match->dst;

    if (flow->from == flow->to)
        place_error(place, "flow '%.200s': between: got '%.200s' twice, expected two ends",
                    flow->id, problem->nodes.at[flow->from].name);
    if (prefix_is_multicast(address) || mac_is_group(&match->ethernet.dst))
        place_error(place,
                    "flow '%.200s': match: '%s' is a group, which cannot answer; give 'from' and "
                    "'to' in place of 'between'",
                    flow->id,
                    match_is_ethernet(match) ? mac_format(&match->ethernet.dst).text
                                             : prefix_format(address).text);
    vec_each (id, &flow->avoid)
        if (strcmp(*id, flow->id) == 0 || strcmp(*id, flow->partner) == 0)
            place_error(place, "flow '%.200s': avoid: '%.200s' is this conversation itself",
                        flow->id, *id);
}

static bool ends_at_listener(const struct flow *flow, const position_list *path)
{
    for (uint32_t i = 0; i < flow_listener_count(flow); i++)
        if (flow_listener(flow, i) == path->at[path->count - 1])
            return true;
    return false;
}

/* A path may leave out the flow's hosts. */
static void add_hosts(const struct problem *problem, const struct flow *flow, position_list *path)
{
    const struct node *from = &problem->nodes.at[flow->from], *to = &problem->nodes.at[flow->to];

    if (!path->count)
        return;
    if (to->is_host && to->at == path->at[path->count - 1] && !flow_is_tree(flow))
        vec_push(path, flow->to);
    if (from->is_host && from->at == path->at[0]) {
        vec_push(path, 0);
        memmove(path->at + 1, path->at, (path->count - 1) * sizeof(*path->at));
        path->at[0] = flow->from;
    }
}

static void resolve_paths(struct draft_problem *draft, struct flow *flow, struct place place)
{
    const struct node *nodes = draft->problem->nodes.at;
    struct error why;

    vec_each (path, &flow->paths) {
        resolve_nodes(draft, path->at, path->count);
        add_hosts(draft->problem, flow, path);
        if (!draft_check_path_length(path->count, place))
            return;
        if (!path_is_sound(draft, path->at, path->count, &why))
            place_error(place, "flow '%.200s': path: %s", flow->id, why.text);
        else if (path->at[0] != flow->from || !ends_at_listener(flow, path))
            place_error(place,
                        "flow '%.200s': path: expected it to lead from '%.200s' to '%.200s'%s",
                        flow->id, nodes[flow->from].name, nodes[flow->to].name,
                        flow_is_tree(flow) ? " or another listener" : "");
    }
}

/* The id as its flow spells it, or NULL if no flow has it. */
static const char *known_id(const struct draft_problem *draft, const char *id)
{
    const struct problem *problem = draft->problem;

    if (draft->options.earlier && problem_find_flow(problem, id) == NO_INDEX)
        problem = draft->options.earlier;

    uint32_t flow = problem_find_flow(problem, id);

    return flow == NO_INDEX ? NULL : problem->flows.at[flow].id;
}

/* Replaces "a b" in a list of ids by "a" and "b", if those are flows. */
static bool split_ids(const struct draft_problem *draft, name_list *ids, size_t which)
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

static void check_avoid(struct draft_problem *draft, struct flow *flow,
                        const struct flow_origin *origin)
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

void resolve_flows(struct draft_problem *draft)
{
    for (size_t i = 0; i < draft->flows.count && !draft_failed(draft); i++) {
        struct flow *flow = &draft->problem->flows.at[draft->before.flows + i];
        const struct flow_origin *origin = &draft->flows.at[i];

        if (origin->lacks_data)
            place_error(origin->place, "flow '%.200s' has no dataReqs fact", flow->id);
        resolve_nodes(draft, &flow->from, 1);
        resolve_nodes(draft, &flow->to, 1);
        if (flow->listeners.count)
            resolve_listeners(draft, flow, origin->place);
        if (flow_is_tree(flow))
            check_tree(flow, origin->place);
        resolve_paths(draft, flow, origin->place);
        check_avoid(draft, flow, origin);
        if (flow->partner)
            check_conversation(draft->problem, flow, origin->place);
    }
}
