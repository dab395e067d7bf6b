// SPDX-License-Identifier: BSD-2-Clause
#include "control/api/deployment.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

#include "control/api/placement_codec.h"
#include "control/formats/plan_json.h"
#include "control/formats/read.h"
#include "control/formats/write.h"
#include "control/model/memory_needs.h"
#include "glbf/limits.h"

#define ALL_IGNORES                                                                                \
    (IGNORE_RELIABILITY | IGNORE_PROTECTION | IGNORE_ANTI_AFFINITY | IGNORE_CANDIDATES)

void deployment_free(struct deployment *deployment)
{
    problem_free(&deployment->problem);
    plan_free(&deployment->plan);
    vec_free(&deployment->node_ids);
    vec_free(&deployment->flow_ids);
    vec_free(&deployment->wires);
    *deployment = (struct deployment){0};
}

Glbf__Control__Settings *deployment_encode_settings(const struct plan_options *options,
                                                    bool no_damper, struct arena *arena)
{
    Glbf__Control__Settings *message = MESSAGE_NEW(arena, glbf__control__settings);

    message->no_damper = no_damper;
    message->file_order = options->order == ORDER_FILE;
    message->ignore = options->ignore;
    message->priorities = options->priorities;
    message->minimise = options->minimise;
    return message;
}

static const char *const hold_names[] = {
    [HOLD_KIND_UNKNOWN] = "", [HOLD_KIND_USER] = "user", [HOLD_KIND_EDT] = "edt"};

struct node_limits deployment_decode_limits(const char *hold, const Glbf__Limits *message)
{
    struct node_limits limits = {0};

    for (size_t i = 0; i < ARRAY_SIZE(hold_names); i++)
        if (strcmp(hold, hold_names[i]) == 0)
            limits.hold = i;
    if (message) {
        limits.hold_memory = (double)MIN(message->hold_memory_bytes, GLBF_MOST_HOLD_BYTES);
        limits.max_flows = MIN(message->max_flows, GLBF_MAX_FLOWS);
    }
    return limits;
}

static void encode_limits(const struct problem *problem, Glbf__Control__Network *out,
                          struct arena *arena)
{
    MESSAGE_LIST(arena, out, limits, problem->nodes.count, glbf__control__node_limits);
    for (size_t i = 0; i < out->n_limits; i++) {
        const struct node_limits *limits = &problem->nodes.at[i].limits;
        Glbf__Limits *message = out->limits[i]->limits = MESSAGE_NEW(arena, glbf__limits);

        out->limits[i]->hold = (char *)hold_names[limits->hold];
        message->hold_memory_bytes = (uint64_t)limits->hold_memory;
        message->max_flows = limits->max_flows;
    }
}

Glbf__Control__Network *deployment_encode_network(const struct deployment *deployment,
                                                  struct arena *arena)
{
    Glbf__Control__Network *message = MESSAGE_NEW(arena, glbf__control__network);
    AUTO_FREE char *text = native_network_text(&deployment->problem);

    message->text = arena_text(arena, text);
    message->settings =
        deployment_encode_settings(&deployment->options, deployment->no_damper, arena);
    message->node_ids = deployment->node_ids.at;
    message->n_node_ids = deployment->node_ids.count;
    encode_limits(&deployment->problem, message, arena);
    MESSAGE_LIST(arena, message, wires, deployment->wires.count, glbf__control__wire);
    for (size_t i = 0; i < message->n_wires; i++) {
        struct link_ports *wire = &deployment->wires.at[i];

        message->wires[i]->port = wire->port;
        message->wires[i]->peer_port = wire->peer_port;
        message->wires[i]->peer_mac = (ProtobufCBinaryData){ETH_ALEN, wire->peer_mac};
    }
    return message;
}

Glbf__Control__Flow *deployment_encode_flow(const struct deployment *deployment, uint32_t flow,
                                            struct arena *arena)
{
    Glbf__Control__Flow *message = MESSAGE_NEW(arena, glbf__control__flow);
    const struct problem *problem = &deployment->problem;
    AUTO_FREE char *text = native_flow_text(problem, &problem->flows.at[flow]);

    message->id = deployment->flow_ids.at[flow];
    message->text = arena_text(arena, text);
    message->placement = placement_encode(&deployment->plan.flows.at[flow], arena);
    return message;
}

Glbf__Control__Deployment *deployment_encode(const struct deployment *deployment,
                                             struct arena *arena)
{
    Glbf__Control__Deployment *message = MESSAGE_NEW(arena, glbf__control__deployment);

    message->network = deployment_encode_network(deployment, arena);
    message->n_flows = deployment->problem.flows.count;
    message->flows = arena_array(arena, message->n_flows, sizeof(*message->flows));
    for (size_t i = 0; i < message->n_flows; i++)
        message->flows[i] = deployment_encode_flow(deployment, i, arena);
    return message;
}

int deployment_decode_settings(const Glbf__Control__Settings *message, struct deployment *out,
                               struct error *err)
{
    if (!message)
        return 0;
    if (message->priorities > GLBF_PRIORITIES || (message->ignore & ~ALL_IGNORES) ||
        message->minimise > MINIMISE_POWER)
        return error_input(err,
                           "the settings are out of range: %u priorities, ignore %#x, minimise %u",
                           message->priorities, message->ignore, message->minimise);
    out->no_damper = message->no_damper;
    out->options.order = message->file_order ? ORDER_FILE : ORDER_BEST;
    out->options.priorities = message->priorities;
    out->options.ignore = out->plan.ignore = message->ignore;
    out->options.minimise = out->plan.minimise = message->minimise;
    return 0;
}

static struct input text_input(const char *name, const char *text)
{
    return (struct input){.name = name, .data = text, .size = strlen(text)};
}

static int read_texts(const Glbf__Control__Deployment *message, struct problem *problem,
                      struct error *err)
{
    AUTO_FREE struct input *inputs = xcalloc(message->n_flows + 1, sizeof(*inputs));

    inputs[0] = text_input("network.json", message->network->text);
    for (size_t i = 0; i < message->n_flows; i++)
        inputs[i + 1] = text_input("flow.json", message->flows[i]->text);
    return read_inputs(inputs, message->n_flows + 1,
                       &(struct read_options){.quiet = true, .stored = true}, problem, err);
}

static int decode_parts(const Glbf__Control__Deployment *message, struct deployment *out,
                        struct error *err)
{
    const Glbf__Control__Network *network = message->network;
    const struct problem *problem = &out->problem;

    if (network->n_node_ids != problem->nodes.count || network->n_wires != problem->links.count ||
        message->n_flows != problem->flows.count)
        return error_host(err, "its lists differ in length");
    for (size_t i = 0; i < MIN(network->n_limits, problem->nodes.count); i++)
        problem->nodes.at[i].limits =
            deployment_decode_limits(network->limits[i]->hold, network->limits[i]->limits);
    for (size_t i = 0; i < network->n_node_ids; i++)
        vec_push(&out->node_ids, network->node_ids[i]);
    for (size_t i = 0; i < network->n_wires; i++) {
        struct link_ports wire = {network->wires[i]->port, network->wires[i]->peer_port};

        if (network->wires[i]->peer_mac.len == ETH_ALEN)
            memcpy(wire.peer_mac, network->wires[i]->peer_mac.data, ETH_ALEN);
        vec_push(&out->wires, wire);
    }
    for (size_t i = 0; i < message->n_flows; i++) {
        struct placement placement;

        if (!placement_decode(message->flows[i]->placement, problem->links.count, &placement))
            return error_host(err, "flow '%s' has no valid placement", problem->flows.at[i].id);
        vec_push(&out->plan.flows, placement);
        vec_push(&out->flow_ids, message->flows[i]->id);
    }
    return 0;
}

int deployment_decode(const Glbf__Control__Deployment *message, struct deployment *out,
                      struct error *err)
{
    struct deployment deployment = {0};

    if (message && message->network &&
        (deployment_decode_settings(message->network->settings, &deployment, err) < 0 ||
         (message->network->n_node_ids > 0 && read_texts(message, &deployment.problem, err) < 0) ||
         decode_parts(message, &deployment, err) < 0)) {
        deployment_free(&deployment);
        err->status = STATUS_HOST;
        return error_wrap(err, -EIO, "the controller's state is damaged");
    }
    *out = deployment;
    return 0;
}

uint32_t deployment_same_link(const struct problem *from, uint32_t link, const struct problem *to)
{
    const struct link *wanted = &from->links.at[link];
    uint32_t a = problem_find_node(to, from->nodes.at[wanted->from].name);
    uint32_t b = problem_find_node(to, from->nodes.at[wanted->to].name);
    uint32_t same = a == NO_INDEX || b == NO_INDEX ? NO_INDEX : problem_find_link(to, a, b);

    while (same != NO_INDEX && to->links.at[same].parallel != wanted->parallel)
        same = to->links.at[same].next_parallel;
    return same;
}

static void inherit_nodes(const struct problem *old, struct problem *new)
{
    vec_each (node, &new->nodes) {
        uint32_t at = problem_find_node(old, node->name);

        if (at == NO_INDEX || old->nodes.at[at].is_host != node->is_host)
            continue;

        const struct node *before = &old->nodes.at[at];

        if (!node->agent && node->edges.count == 0)
            vec_each (edge, &before->edges)
                vec_push(&node->edges, xstrdup(*edge));
        if (!node->agent)
            node->agent = xstrdup(before->agent);
        if (!node->address.family)
            node->address = before->address;
    }
}

static bool names_interface(const struct problem *problem, const struct link *link)
{
    return link->wiring && (problem->nodes.at[link->from].is_host ? link->wiring->peer_interface
                                                                  : link->wiring->interface);
}

static void inherit_wiring(const struct problem *old, struct problem *new)
{
    vec_each (link, &new->links) {
        uint32_t at = deployment_same_link(new, link - new->links.at, old);

        if (at == NO_INDEX || !old->links.at[at].wiring || names_interface(new, link) ||
            link_has_host(old, &old->links.at[at]) != link_has_host(new, link))
            continue;

        const struct wiring *before = old->links.at[at].wiring;
        struct wiring *wiring = link->wiring = link->wiring ?: xcalloc(1, sizeof(*wiring));

        wiring->interface = xstrdup(before->interface);
        free(TAKE(wiring->peer_interface, xstrdup(before->peer_interface)));
        if (!new->nodes.at[link->to].mac.given)
            new->nodes.at[link->to].mac = old->nodes.at[old->links.at[at].to].mac;
        if (!wiring->via.family)
            wiring->via = before->via;
        if (wiring->line_rate == 0 && before->line_rate > link->rate)
            wiring->line_rate = before->line_rate;
    }
}

void deployment_inherit(const struct problem *old, struct problem *new)
{
    inherit_nodes(old, new);
    inherit_wiring(old, new);
}

void deployment_json_add_match(json_t *json, const struct deployment *deployment, uint32_t flow)
{
    if (!deployment->plan.flows.at[flow].admitted)
        return;
    json_object_set_new(json, "wire_id", json_integer(deployment->flow_ids.at[flow]));
    json_object_set_new(json, "match", match_json(&deployment->problem.flows.at[flow].match));
}
