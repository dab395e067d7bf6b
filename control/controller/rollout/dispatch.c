// SPDX-License-Identifier: BSD-2-Clause
/* Turns the rollout's decisions into one Configure for each idle agent. */
#include <string.h>

#include "control/controller/rollout/rollout_private.h"

static bool is_idle(const struct site *site)
{
    return site && site->connected && !site->sent_generation && !site->resting;
}

static bool needs_whole(const struct site *site)
{
    return !site->generation || site->reset;
}

static bool uses_interface(const Glbf__Node *node, const char *interface)
{
    for (size_t i = 0; i < node->n_edges; i++)
        if (strcmp(node->edges[i], interface) == 0)
            return true;
    for (size_t i = 0; i < node->n_ports; i++)
        if (strcmp(node->ports[i]->interface, interface) == 0)
            return true;
    return false;
}

static Glbf__Port **find_port(const Glbf__Node *node, uint32_t number)
{
    for (size_t i = 0; i < node->n_ports; i++)
        if (node->ports[i]->number == number)
            return &node->ports[i];
    return NULL;
}

/* The wanted layout, but with the ports and the higher rates that outgoing forms were given. */
static Glbf__Node *widen(const Glbf__Node *wanted, const Glbf__Node *has, struct arena *arena)
{
    Glbf__Node *node = arena_copy(arena, wanted, sizeof(*wanted));

    node->ports = arena_array(arena, wanted->n_ports + has->n_ports, sizeof(*node->ports));
    for (size_t i = 0; i < wanted->n_ports; i++)
        node->ports[i] = arena_copy(arena, wanted->ports[i], sizeof(Glbf__Port));
    for (size_t i = 0; i < has->n_ports; i++) {
        Glbf__Port *old = has->ports[i], **same = find_port(node, old->number);

        if (!same && !uses_interface(wanted, old->interface)) {
            node->ports[node->n_ports++] = old;
        } else if (same && (*same)->rate_bps < old->rate_bps) {
            (*same)->rate_bps = old->rate_bps;
            (*same)->line_rate_bps = old->line_rate_bps;
        }
    }
    return node;
}

/* Sets site->sent if the Configure is to carry a layout. */
static void choose_layout(struct site *site)
{
    bool wide = site->old_forms && site->has.node && !site->reset;

    if (!needs_whole(site) && site_is_current(site) && (site->has.exact || wide))
        return;

    AUTO_ARENA arena = {0};
    Glbf__Node *node = wide ? widen(site->wanted.node, site->has.node, &arena) : site->wanted.node;

    site->sent = (struct layout){message_copy(node), site->wanted.version,
                                 message_equal(node, site->wanted.node)};
}

/* Leaves out the routes that start at a port which the node lacks, which may pause the flow. */
static Glbf__IngressFlow *usable_ingress(const struct form *form, const Glbf__Node *node,
                                         struct arena *arena)
{
    if (!form)
        return NULL;

    const Glbf__IngressFlow *whole = form->is->ingress;
    Glbf__IngressFlow *flow = arena_copy(arena, whole, sizeof(*whole));

    flow->routes = arena_array(arena, whole->n_routes, sizeof(*flow->routes));
    flow->n_routes = 0;
    for (size_t i = 0; i < whole->n_routes; i++) {
        Glbf__Port **port = find_port(node, whole->routes[i]->hops[0]->port);

        if (port && (*port)->rate_bps > 0)
            flow->routes[flow->n_routes++] = whole->routes[i];
    }
    return flow;
}

static void add_flow(Glbf__Configure *configure, const struct site *site, const struct entry *entry,
                     struct arena *arena)
{
    if (entry->ingress.node == site->id) {
        Glbf__IngressFlow *flow =
            usable_ingress(entry->ingress.sent, site->sent.node ?: site->has.node, arena);

        if (flow)
            configure->ingress[configure->n_ingress++] = flow;
        else if (configure->base_generation)
            configure->remove_ingress[configure->n_remove_ingress++] = entry->id;
    } else if (entry->egress.sent) {
        configure->egress[configure->n_egress++] = entry->egress.sent->is->egress;
    } else if (configure->base_generation) {
        configure->remove_egress[configure->n_remove_egress++] = entry->id;
    }
}

static uint64_t end_hash(const struct site *site, const struct entry *entry, bool sent)
{
    AUTO_ARENA arena = {0};
    const struct end *end = entry->ingress.node == site->id ? &entry->ingress : &entry->egress;
    const struct form *form = sent ? end->sent : end->has;
    const Glbf__Node *node = sent && site->sent.node ? site->sent.node : site->has.node;

    if (end == &entry->ingress)
        return message_hash(usable_ingress(form, node, &arena));
    return form ? message_hash(form->is->egress) : 0;
}

/* The sum of the hashes of all that the agent will have, so a later controller can recognise it. */
static uint64_t next_generation(const struct site *site)
{
    bool whole = needs_whole(site);
    uint64_t sum = whole ? 0 : site->generation;

    if (site->sent.node)
        sum += message_hash(site->sent.node) - (whole ? 0 : message_hash(site->has.node));
    vec_each (entry, &site->batch)
        sum += end_hash(site, *entry, true) - (whole ? 0 : end_hash(site, *entry, false));
    return sum ?: 1;
}

static void send_configure(struct rollout *rollout, struct site *site)
{
    AUTO_ARENA arena = {0};
    Glbf__Configure *configure = MESSAGE_NEW(&arena, glbf__configure);
    size_t count = site->batch.count;

    configure->generation = site->sent_generation;
    configure->base_generation = site->sent_whole ? 0 : site->generation;
    configure->node = site->sent.node;
    configure->ingress = arena_array(&arena, count, sizeof(*configure->ingress));
    configure->egress = arena_array(&arena, count, sizeof(*configure->egress));
    configure->remove_ingress = arena_array(&arena, count, sizeof(uint32_t));
    configure->remove_egress = arena_array(&arena, count, sizeof(uint32_t));
    vec_each (entry, &site->batch)
        add_flow(configure, site, *entry, &arena);
    rollout->handlers.send(rollout->handlers.context, site->id, configure);
}

static void dispatch(struct rollout *rollout, struct site *site, ns_t now)
{
    site->sent_generation = next_generation(site);
    site->sent_whole = needs_whole(site);
    site->reset = false;
    if (TAKE(site->found_generation, 0) == site->sent_generation)
        rollout_accepted(rollout, site->id, now);
    else
        send_configure(rollout, site);
}

static void batch_end(struct rollout *rollout, struct entry *entry, struct end *end)
{
    struct site *site = rollout_site(rollout, end->node);
    struct form *next = end->resumed ? end->sent : entry->unsettled ? end->next : end->has;

    if (!is_idle(site) || (next == end->has && !end->resumed && !(next && needs_whole(site))))
        return;
    form_set(&end->sent, next);
    end->sending = true;
    vec_push(&site->batch, entry);
    if (end == &entry->ingress && next != end->has)
        rollout->handlers.advanced(rollout->handlers.context, entry->id, false);
}

void dispatch_configures(struct rollout *rollout, ns_t now)
{
    bool any_whole = false;

    vec_each (site, &rollout->sites)
        any_whole |= is_idle(*site) && needs_whole(*site);

    const entry_list *entries = any_whole ? &rollout->entries : &rollout->unsettled;

    vec_each (entry, entries) {
        batch_end(rollout, *entry, &(*entry)->ingress);
        batch_end(rollout, *entry, &(*entry)->egress);
    }
    vec_each (site, &rollout->sites) {
        if (!is_idle(*site))
            continue;
        choose_layout(*site);
        if ((*site)->sent.node || (*site)->batch.count > 0)
            dispatch(rollout, *site, now);
    }
}
