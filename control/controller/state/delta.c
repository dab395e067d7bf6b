// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/delta.h"

#include <string.h>

#include "control/formats/write.h"
#include "lib/text/text.h"
#include "proto/message.h"

const char *delta_subject_name(enum subject subject)
{
    static const char *const names[] = {"settings", "node", "link", "flow"};

    return names[subject];
}

const char *delta_difference_name(enum difference difference)
{
    static const char *const names[] = {"unchanged", "added",   "removed", "changed",
                                        "admitted",  "refused", "moved",   "re-split"};

    return names[difference];
}

enum difference delta_of_placement(const struct placement *before, const struct placement *after)
{
    enum difference difference = DIFFERENCE_NONE;

    if (before->admitted != after->admitted)
        return after->admitted ? DIFFERENCE_ADMITTED : DIFFERENCE_REFUSED;
    if (before->route_count != after->route_count)
        return DIFFERENCE_MOVED;
    for (uint32_t r = 0; r < after->route_count; r++) {
        const struct route *old = &before->routes[r], *new = &after->routes[r];

        if (old->hop_count != new->hop_count || old->replica != new->replica)
            return DIFFERENCE_MOVED;
        for (uint32_t h = 0; h < new->hop_count; h++) {
            if (old->hops[h].link != new->hops[h].link)
                return DIFFERENCE_MOVED;
            if (old->hops[h].dwell != new->hops[h].dwell ||
                old->hops[h].priority != new->hops[h].priority)
                difference = DIFFERENCE_RESPLIT;
        }
    }
    return after->admitted && before->latency != after->latency ? DIFFERENCE_RESPLIT : difference;
}

uint32_t delta_earlier_flow(const struct deployment *old, const struct deployment *new,
                            uint32_t flow)
{
    uint32_t before = problem_find_flow(&old->problem, new->problem.flows.at[flow].id);

    return before != NO_INDEX && old->flow_ids.at[before] == new->flow_ids.at[flow] ? before
                                                                                    : NO_INDEX;
}

struct placement delta_translate_placement(const struct placement *placement,
                                           const struct problem *from, const struct problem *to)
{
    struct placement copy = placement_copy(placement);
    uint32_t kept = 0;

    for (uint32_t r = 0; r < copy.route_count; r++) {
        struct route route = copy.routes[r];
        bool whole = true;

        for (struct hop *hop = route.hops; whole && hop < route.hops + route.hop_count; hop++) {
            hop->link = deployment_same_link(from, hop->link, to);
            whole = hop->link != NO_INDEX;
        }
        if (whole)
            copy.routes[kept++] = route;
        else
            free(route.hops);
    }
    copy.route_count = kept;
    if (copy.has_binding_link) {
        copy.binding_link = deployment_same_link(from, copy.binding_link, to);
        copy.has_binding_link = copy.binding_link != NO_INDEX;
    }
    return copy;
}

void delta_add_flow(struct delta *delta, const struct deployment *deployment, uint32_t flow,
                    enum difference difference)
{
    const struct flow *request = &deployment->problem.flows.at[flow];

    if (difference == DIFFERENCE_NONE)
        return;

    struct delta_item item = {SUBJECT_FLOW, difference, xstrdup(request->id),
                              deployment->flow_ids.at[flow]};

    vec_push(&item.nodes, deployment->node_ids.at[request->from]);
    for (uint32_t i = 0; i < flow_listener_count(request); i++)
        vec_push(&item.nodes, deployment->node_ids.at[flow_listener(request, i)]);
    vec_push(&delta->items, item);
}

static void item_free(struct delta_item *item)
{
    free(item->name);
    vec_free(&item->nodes);
}

/* Takes over the name. */
static void add_network_item(struct delta *delta, enum subject subject, enum difference difference,
                             char *name)
{
    vec_push(&delta->items, (struct delta_item){subject, difference, name});
    delta->network = true;
}

static bool same_prefix(const struct prefix *a, const struct prefix *b)
{
    return a->family == b->family &&
           (!a->family || text_equal(prefix_format(a).text, prefix_format(b).text));
}

/* Where a host is attached shows in its links. */
static bool same_node(const struct node *a, const struct node *b)
{
    return name_list_equal(&a->edges, &b->edges) && a->processing == b->processing &&
           a->hold_memory == b->hold_memory && text_equal(a->agent, b->agent) &&
           same_prefix(&a->address, &b->address) && a->is_host == b->is_host &&
           memcmp(&a->mac, &b->mac, sizeof(a->mac)) == 0 &&
           name_list_equal(&a->labels, &b->labels) && name_list_equal(&a->risks, &b->risks) &&
           text_equal(a->domain, b->domain) && a->power == b->power;
}

static bool same_link(const struct link *a, const struct link *b)
{
    static const struct wiring none; /* as on the link from a host */
    const struct wiring *first = a->wiring ?: &none, *second = b->wiring ?: &none;

    return link_mirrors(a, b) && text_equal(first->interface, second->interface) &&
           text_equal(first->peer_interface, second->peer_interface) &&
           same_prefix(&first->via, &second->via) && first->line_rate == second->line_rate;
}

/* Lists what `from` has and `to` lacks as `lacking`, and for ADDED also what differs. */
static void compare_networks(const struct problem *from, const struct problem *to,
                             enum difference lacking, struct delta *delta)
{
    vec_each (node, &from->nodes) {
        uint32_t same = problem_find_node(to, node->name);

        if (same == NO_INDEX ||
            (lacking == DIFFERENCE_ADDED && !same_node(node, &to->nodes.at[same])))
            add_network_item(delta, SUBJECT_NODE, same == NO_INDEX ? lacking : DIFFERENCE_CHANGED,
                             xstrdup(node->name));
    }
    vec_each (link, &from->links) {
        uint32_t same = deployment_same_link(from, link - from->links.at, to);

        if (same == NO_INDEX ||
            (lacking == DIFFERENCE_ADDED && !same_link(link, &to->links.at[same])))
            add_network_item(delta, SUBJECT_LINK, same == NO_INDEX ? lacking : DIFFERENCE_CHANGED,
                             xasprintf("%s > %s", from->nodes.at[link->from].name,
                                       from->nodes.at[link->to].name));
    }
}

static void compare_settings(const struct deployment *old, const struct deployment *new,
                             struct delta *delta)
{
    AUTO_ARENA arena = {0};
    Glbf__Control__Network *before = deployment_encode_network(old, &arena);
    Glbf__Control__Network *after = deployment_encode_network(new, &arena);

    if (!delta->network && !text_equal(before->text, after->text))
        add_network_item(delta, SUBJECT_SETTINGS, DIFFERENCE_CHANGED,
                         xstrdup("candidates, or the order of nodes and links"));
    if (!message_equal(before->settings, after->settings))
        add_network_item(delta, SUBJECT_SETTINGS, DIFFERENCE_CHANGED, xstrdup("options"));
}

bool delta_same_request(const struct deployment *old, uint32_t old_flow,
                        const struct deployment *new, uint32_t new_flow)
{
    AUTO_FREE char *before = native_flow_text(&old->problem, &old->problem.flows.at[old_flow]);
    AUTO_FREE char *after = native_flow_text(&new->problem, &new->problem.flows.at[new_flow]);

    return text_equal(before, after);
}

static char *text_without_listeners(const struct deployment *deployment, uint32_t position)
{
    struct flow flow = deployment->problem.flows.at[position];

    flow.to = flow.from;
    flow.listeners.count = flow.paths.count = 0;
    return native_flow_text(&deployment->problem, &flow);
}

bool delta_same_but_listeners(const struct deployment *old, uint32_t old_flow,
                              const struct deployment *new, uint32_t new_flow)
{
    AUTO_FREE char *before = text_without_listeners(old, old_flow);
    AUTO_FREE char *after = text_without_listeners(new, new_flow);

    return text_equal(before, after);
}

static enum difference placement_difference(const struct deployment *old, uint32_t before,
                                            const struct deployment *new, uint32_t flow)
{
    struct placement earlier =
        delta_translate_placement(&old->plan.flows.at[before], &old->problem, &new->problem);
    enum difference difference = delta_of_placement(&earlier, &new->plan.flows.at[flow]);

    placement_free(&earlier);
    return difference;
}

static enum difference flow_difference(const struct deployment *old, const struct deployment *new,
                                       uint32_t flow, bool placements)
{
    uint32_t before = delta_earlier_flow(old, new, flow);

    if (before == NO_INDEX)
        return DIFFERENCE_ADDED;
    if (!delta_same_request(old, before, new, flow))
        return DIFFERENCE_CHANGED;
    return placements ? placement_difference(old, before, new, flow) : DIFFERENCE_NONE;
}

struct delta delta_between(const struct deployment *old, const struct deployment *new,
                           bool placements)
{
    struct delta delta = {0};

    compare_networks(&old->problem, &new->problem, DIFFERENCE_REMOVED, &delta);
    compare_networks(&new->problem, &old->problem, DIFFERENCE_ADDED, &delta);
    compare_settings(old, new, &delta);
    for (uint32_t i = 0; i < old->problem.flows.count; i++)
        if (delta_earlier_flow(new, old, i) == NO_INDEX)
            delta_add_flow(&delta, old, i, DIFFERENCE_REMOVED);
    for (uint32_t i = 0; i < new->problem.flows.count; i++)
        delta_add_flow(&delta, new, i, flow_difference(old, new, i, placements));
    return delta;
}

void delta_renew_placements(struct delta *delta, const struct deployment *old,
                            const struct deployment *new)
{
    AUTO_FREE bool *listed = xcalloc(new->problem.flows.count, sizeof(*listed));
    size_t kept = 0;

    vec_each (item, &delta->items) {
        bool stays = item->subject != SUBJECT_FLOW || item->difference == DIFFERENCE_REMOVED;
        uint32_t flow = stays ? NO_INDEX : problem_find_flow(&new->problem, item->name);

        if (flow != NO_INDEX && item->difference <= DIFFERENCE_CHANGED)
            stays = listed[flow] = true;
        if (stays)
            delta->items.at[kept++] = *item;
        else
            item_free(item);
    }
    delta->items.count = kept;
    for (uint32_t flow = 0; flow < new->problem.flows.count; flow++) {
        uint32_t before = listed[flow] ? NO_INDEX : delta_earlier_flow(old, new, flow);

        if (before != NO_INDEX)
            delta_add_flow(delta, new, flow, placement_difference(old, before, new, flow));
    }
}

void delta_free(struct delta *delta)
{
    vec_each (item, &delta->items)
        item_free(item);
    vec_free(&delta->items);
    delta->network = false;
}
