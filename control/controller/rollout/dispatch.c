// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/dispatch.h"

#include <string.h>

#include "control/controller/rollout/listeners.h"

static bool is_idle(const struct tracked_node *node)
{
    return node && node->connected && !node->sent_generation && !node->resting;
}

static bool needs_whole(const struct tracked_node *node)
{
    return !node->generation || node->reset;
}

static bool uses_interface(const Glbf__Node *config, const char *interface)
{
    for (size_t i = 0; i < config->n_edges; i++)
        if (strcmp(config->edges[i], interface) == 0)
            return true;
    for (size_t i = 0; i < config->n_ports; i++)
        if (strcmp(config->ports[i]->interface, interface) == 0)
            return true;
    return false;
}

static Glbf__Port **find_port(const Glbf__Node *config, uint32_t number)
{
    for (size_t i = 0; i < config->n_ports; i++)
        if (config->ports[i]->number == number)
            return &config->ports[i];
    return NULL;
}

static void widen_port(Glbf__Port *port, const Glbf__Port *old)
{
    if (port->rate_bps < old->rate_bps) {
        port->rate_bps = old->rate_bps;
        port->line_rate_bps = old->line_rate_bps;
    }
    if (old->best_effort_frame && port->best_effort_frame > old->best_effort_frame)
        port->best_effort_frame = old->best_effort_frame;
}

/* The wanted configuration, but with the ports, rates and limits that outgoing versions rely on. */
static Glbf__Node *widen(const Glbf__Node *wanted, const Glbf__Node *has, struct arena *arena)
{
    Glbf__Node *config = arena_copy(arena, wanted, sizeof(*wanted));

    config->ports = arena_array(arena, wanted->n_ports + has->n_ports, sizeof(*config->ports));
    for (size_t i = 0; i < wanted->n_ports; i++)
        config->ports[i] = arena_copy(arena, wanted->ports[i], sizeof(Glbf__Port));
    for (size_t i = 0; i < has->n_ports; i++) {
        Glbf__Port *old = has->ports[i], **same = find_port(config, old->number);

        if (same)
            widen_port(*same, old);
        else if (!uses_interface(wanted, old->interface))
            config->ports[config->n_ports++] = old;
    }
    return config;
}

/* Sets node->sent if the Configure is to carry a configuration. */
static void choose_config(struct tracked_node *node)
{
    bool wide = node->old_versions && node->has.message && !node->reset;

    if (!needs_whole(node) && tracking_is_current(node) && (node->has.exact || wide))
        return;

    AUTO_ARENA arena = {0};
    Glbf__Node *config =
        wide ? widen(node->wanted.message, node->has.message, &arena) : node->wanted.message;

    node->sent = (struct node_config){message_copy(config), node->wanted.serial,
                                      message_equal(config, node->wanted.message)};
}

static bool can_send_by(const Glbf__Node *config, uint32_t number)
{
    Glbf__Port **port = find_port(config, number);

    return port && (*port)->rate_bps > 0;
}

/* The planner keeps such flows off an old agent, but one may be put in under a running flow. */
static bool is_beyond_old_agent(const Glbf__IngressFlow *flow)
{
    const Glbf__Match *match = flow->match;

    for (size_t i = 0; i < flow->n_routes; i++)
        if (flow->routes[i]->final_ns)
            return true;
    return flow->tree || flow->deliver_early || match->ethernet || match->last_src_port ||
           match->last_dst_port;
}

/* Leaves out the routes that start at a port which the node lacks, which may pause the flow. */
static Glbf__IngressFlow *usable_ingress(const struct flow_version *version,
                                         const struct tracked_node *node, const Glbf__Node *config,
                                         struct arena *arena)
{
    if (!version)
        return NULL;

    const Glbf__IngressFlow *whole = version->message->ingress;

    if ((node->is_old && is_beyond_old_agent(whole)) ||
        (whole->match->host_port && !find_port(config, whole->match->host_port)))
        return NULL;

    Glbf__IngressFlow *ingress = arena_copy(arena, whole, sizeof(*whole));

    if (node->is_old)
        ingress->best_effort_frame = 0;
    ingress->routes = arena_array(arena, whole->n_routes, sizeof(*ingress->routes));
    ingress->n_routes = 0;
    for (size_t i = 0; i < whole->n_routes; i++)
        if (whole->routes[i]->n_hops == 0 || can_send_by(config, whole->routes[i]->hops[0]->port))
            ingress->routes[ingress->n_routes++] = whole->routes[i];
    return ingress;
}

/* Likewise leaves out the hosts whose ports it lacks. NULL if no listener is left. */
static Glbf__EgressFlow *usable_egress(const struct flow_version *version,
                                       const struct tracked_node *node, const Glbf__Node *config,
                                       struct arena *arena)
{
    const Glbf__EgressFlow *whole = flow_version_egress(version, node->id);

    if (!whole || (node->is_old && whole->match && whole->match->ethernet))
        return NULL;

    Glbf__EgressFlow *egress = listeners_start(whole, arena);

    /* An old agent takes a group for any other destination, and delivers it on glbf0. */
    if (node->is_old && whole->match)
        egress->dst = TAKE(egress->match, NULL)->dst;
    for (size_t i = 0; i < whole->n_hosts; i++) {
        Glbf__Port **port = find_port(config, whole->hosts[i]->port);

        if (port && (*port)->host)
            egress->hosts[egress->n_hosts++] = whole->hosts[i];
    }
    return listeners_finish(egress, listeners_have_node(whole));
}

/* An IngressFlow or an EgressFlow, as the agent has it or is being sent it; or NULL. */
static void *end_message(const struct tracked_node *node, const struct batched_end *batched,
                         bool sent, struct arena *arena)
{
    const struct tracked_end *end = tracking_batched(node, batched);
    const struct flow_version *version = sent ? end->sent : end->has;
    const Glbf__Node *config = sent && node->sent.message ? node->sent.message : node->has.message;

    if (batched->is_ingress)
        return usable_ingress(version, node, config, arena);
    return usable_egress(version, node, config, arena);
}

static void add_end(Glbf__Configure *configure, const struct tracked_node *node,
                    const struct batched_end *batched, struct arena *arena)
{
    void *message = end_message(node, batched, true, arena);

    if (message && batched->is_ingress)
        configure->ingress[configure->n_ingress++] = message;
    else if (message)
        configure->egress[configure->n_egress++] = message;
    else if (configure->base_generation && batched->is_ingress)
        configure->remove_ingress[configure->n_remove_ingress++] = batched->flow->id;
    else if (configure->base_generation)
        configure->remove_egress[configure->n_remove_egress++] = batched->flow->id;
}

static uint64_t end_hash(const struct tracked_node *node, const struct batched_end *batched,
                         bool sent)
{
    AUTO_ARENA arena = {0};

    return message_hash(end_message(node, batched, sent, &arena));
}

/* The sum of the hashes of all that the agent will have, so a later controller can recognise it. */
static uint64_t next_generation(const struct tracked_node *node)
{
    bool whole = needs_whole(node);
    uint64_t sum = whole ? 0 : node->generation;

    if (node->sent.message)
        sum += message_hash(node->sent.message) - (whole ? 0 : message_hash(node->has.message));
    vec_each (end, &node->batch)
        sum += end_hash(node, end, true) - (whole ? 0 : end_hash(node, end, false));
    return sum ?: 1;
}

static void send_configure(struct rollout *rollout, struct tracked_node *node)
{
    AUTO_ARENA arena = {0};
    Glbf__Configure *configure = MESSAGE_NEW(&arena, glbf__configure);
    size_t count = node->batch.count;

    configure->generation = node->sent_generation;
    configure->base_generation = node->sent_whole ? 0 : node->generation;
    configure->node = node->sent.message;
    configure->ingress = arena_array(&arena, count, sizeof(*configure->ingress));
    configure->egress = arena_array(&arena, count, sizeof(*configure->egress));
    configure->remove_ingress = arena_array(&arena, count, sizeof(uint32_t));
    configure->remove_egress = arena_array(&arena, count, sizeof(uint32_t));
    vec_each (end, &node->batch)
        add_end(configure, node, end, &arena);
    rollout->handlers.send(rollout->handlers.context, node->id, configure);
}

static void dispatch(struct rollout *rollout, struct tracked_node *node, ns_t now)
{
    node->sent_generation = next_generation(node);
    node->sent_whole = needs_whole(node);
    node->reset = false;
    if (TAKE(node->found_generation, 0) == node->sent_generation) {
        tracking_conclude(rollout, node, FATE_ACCEPTED, now);
        rollout->changed = true;
    } else {
        send_configure(rollout, node);
    }
}

static void batch_end(struct rollout *rollout, struct tracked_flow *flow, struct tracked_end *end)
{
    struct tracked_node *node = tracking_node(rollout, end->node);
    struct flow_version *next = end->resumed ? end->sent : flow->unsettled ? end->next : end->has;

    if (!is_idle(node) || (next == end->has && !end->resumed && !(next && needs_whole(node))))
        return;
    flow_version_set(&end->sent, next);
    end->sending = true;
    vec_push(&node->batch, (struct batched_end){flow, end == &flow->ingress});
    if (end == &flow->ingress && next != end->has)
        rollout->handlers.advanced(rollout->handlers.context, flow->id, false);
}

void dispatch_configures(struct rollout *rollout, ns_t now)
{
    bool any_whole = false;

    vec_each (node, &rollout->nodes)
        any_whole |= is_idle(*node) && needs_whole(*node);

    const tracked_flow_list *flows = any_whole ? &rollout->flows : &rollout->unsettled;

    vec_each (flow, flows) {
        batch_end(rollout, *flow, &(*flow)->ingress);
        vec_each (egress, &(*flow)->egresses)
            batch_end(rollout, *flow, egress);
    }
    vec_each (node, &rollout->nodes) {
        if (!is_idle(*node))
            continue;
        choose_config(*node);
        if ((*node)->sent.message || (*node)->batch.count > 0)
            dispatch(rollout, *node, now);
    }
}
