// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/messages/wanted.h"

#include <arpa/inet.h>
#include <inttypes.h>
#include <string.h>

#include "dataplane/messages/encode.h"
#include "lib/rng.h"
#include "proto/message.h"

static struct wanted_item *share(const struct wanted_item *item)
{
    struct wanted_item *shared = (struct wanted_item *)item;

    shared->users++;
    return shared;
}

static void release(struct wanted_item *item)
{
    if (!item || --item->users)
        return;
    message_free(item->message);
    free(item);
}

/* A copy of the message, or `old` if that says the same. */
static struct wanted_item *keep(const ProtobufCMessage *message, uint32_t id,
                                const struct wanted_item *old)
{
    if (old && message_equal(old->message, message))
        return share(old);

    struct wanted_item item = {.message = message_copy(message), .id = id, .users = 1};

    return xmemdup(&item, sizeof(item));
}

const struct wanted_item *wanted_flow(const struct wanted_flows *flows, uint32_t id)
{
    uint32_t at = index_get(&flows->by_id, id);

    return at < flows->items.count ? flows->items.at[at] : NULL;
}

static void append(struct wanted_flows *flows, struct wanted_item *item)
{
    index_put(&flows->by_id, item->id, flows->items.count);
    vec_push(&flows->items, item);
}

static int add(struct wanted_flows *flows, const struct wanted_flows *old,
               const ProtobufCMessage *message, uint32_t id, struct error *err)
{
    if (wanted_flow(flows, id))
        return error_input(err, "flow %u is given twice", id);
    append(flows, keep(message, id, wanted_flow(old, id)));
    return 0;
}

static void carry_over(struct wanted_flows *flows, const struct wanted_flows *old,
                       const uint32_t *removed, size_t count)
{
    struct index gone = {0};

    for (size_t i = 0; i < count; i++)
        index_put(&gone, removed[i], 0);
    vec_each (item, &old->items)
        if (!wanted_flow(flows, (*item)->id) && index_get(&gone, (*item)->id) == NO_INDEX)
            append(flows, share(*item));
    index_free(&gone);
}

/* Keys that share a hash take the hashes after it. Returns the key's own, or the first free one. */
static uint64_t match_slot(const struct wanted *wanted, const struct glbf_match_key *key)
{
    uint64_t hash = key->shape;
    uint32_t at;

    for (size_t i = 0; i < ARRAY_SIZE(key->fields.words); i++)
        hash = rng_mix(hash ^ key->fields.words[i]);
    while ((at = index_get(&wanted->by_match, hash)) != NO_INDEX) {
        const struct glbf_match_key *other = &wanted->ingress.items.at[at]->key;

        if (other->shape == key->shape &&
            memcmp(other->fields.words, key->fields.words, sizeof(key->fields.words)) == 0)
            break;
        hash++;
    }
    return hash;
}

const struct wanted_item *wanted_match(const struct wanted *wanted,
                                       const struct glbf_match_key *key)
{
    uint32_t at = index_get(&wanted->by_match, match_slot(wanted, key));

    return at < wanted->ingress.items.count ? wanted->ingress.items.at[at] : NULL;
}

static int compare_shapes(const void *left, const void *right)
{
    const struct glbf_shape *a = left, *b = right;
    int by_bits = (int)shape_specificity(b) - (int)shape_specificity(a);

    return by_bits ?: (b->id > a->id) - (b->id < a->id) ?: memcmp(&a->src_ports, &b->src_ports, 2 * sizeof(a->src_ports));
}

static bool has_shape(const struct glbf_match_key *key, const struct glbf_shape *shape)
{
    return glbf_shape_key(shape) == key->shape &&
           (!shape->src_ports.last || shape->src_ports.first == ntohs(key->fields.src_port)) &&
           (!shape->dst_ports.last || shape->dst_ports.first == ntohs(key->fields.dst_port));
}

static int add_shape(struct glbf_shapes *shapes, const struct wanted_item *item, struct error *err)
{
    for (size_t i = 0; i < shapes->count; i++)
        if (has_shape(&item->key, &shapes->at[i]))
            return 0;
    if (shapes->count == GLBF_MAX_SHAPES)
        return error_input(err,
                           "the matches of one node may use at most %d combinations of fields, "
                           "prefix lengths and ranges",
                           GLBF_MAX_SHAPES);
    shapes->at[shapes->count++] = encode_shape(item->ingress->match);
    return 0;
}

static int index_matches(struct wanted *wanted, struct error *err)
{
    for (size_t i = 0; i < wanted->ingress.items.count; i++) {
        struct wanted_item *item = wanted->ingress.items.at[i];

        if (!item->key.shape)
            item->key = encode_match(item->ingress->match);

        const struct wanted_item *twin = wanted_match(wanted, &item->key);

        if (twin)
            return error_input(err, "flows %u and %u have the same match", twin->id, item->id);
        index_put(&wanted->by_match, match_slot(wanted, &item->key), i);

        int code = add_shape(&wanted->shapes, item, err);

        if (code)
            return code;
    }
    qsort(wanted->shapes.at, wanted->shapes.count, sizeof(wanted->shapes.at[0]), compare_shapes);
    return 0;
}

enum port_use {
    PORT_UNUSABLE,
    PORT_TO_NODE,
    PORT_TO_HOST
};

static int check_host_port(const uint8_t *uses, uint32_t flow, uint32_t port, struct error *err)
{
    if (uses[port] == PORT_TO_HOST)
        return 0;
    return error_input(err, "flow %u has a host on port %u, which leads to none", flow, port);
}

static int check_first_ports(const uint8_t *uses, const Glbf__IngressFlow *flow, struct error *err)
{
    for (size_t i = 0; i < flow->n_routes; i++)
        if (flow->routes[i]->n_hops && uses[flow->routes[i]->hops[0]->port] != PORT_TO_NODE)
            return error_input(err, "flow %u starts on port %u, which no link leaves by", flow->id,
                               flow->routes[i]->hops[0]->port);
    return flow->match->host_port ? check_host_port(uses, flow->id, flow->match->host_port, err)
                                  : 0;
}

static int check_ports(const struct wanted *wanted, struct error *err)
{
    const Glbf__Node *node = wanted_node(wanted);
    uint8_t uses[GLBF_MAX_PORT + 1] = {0};
    int code = 0;

    for (size_t i = 0; i < node->n_ports; i++)
        if (node->ports[i]->rate_bps)
            uses[node->ports[i]->number] = node->ports[i]->host ? PORT_TO_HOST : PORT_TO_NODE;
    vec_each (item, &wanted->ingress.items)
        code = code ?: check_first_ports(uses, (*item)->ingress, err);
    vec_each (item, &wanted->egress.items)
        for (size_t i = 0; !code && i < (*item)->egress->n_hosts; i++)
            code = check_host_port(uses, (*item)->id, (*item)->egress->hosts[i]->port, err);
    return code;
}

static int build(const struct wanted *old, const Glbf__Configure *change, uint32_t max_flows,
                 struct wanted *out, struct error *err)
{
    int code = 0;

    out->node = change->node ? keep(&change->node->base, 0, old->node) : share(old->node);
    for (size_t i = 0; !code && i < change->n_ingress; i++)
        code = add(&out->ingress, &old->ingress, &change->ingress[i]->base, change->ingress[i]->id,
                   err);
    for (size_t i = 0; !code && i < change->n_egress; i++)
        code =
            add(&out->egress, &old->egress, &change->egress[i]->base, change->egress[i]->id, err);
    if (code)
        return code;
    if (change->base_generation) {
        carry_over(&out->ingress, &old->ingress, change->remove_ingress, change->n_remove_ingress);
        carry_over(&out->egress, &old->egress, change->remove_egress, change->n_remove_egress);
    }
    if (out->ingress.items.count > max_flows || out->egress.items.count > max_flows)
        return error_input(err,
                           "more than %u flows would start or end on this node; raise the agent's "
                           "--max-flows",
                           max_flows);
    return check_ports(out, err) ?: index_matches(out, err);
}

int wanted_next(const struct wanted *old, const Glbf__Configure *configure, uint32_t max_flows,
                struct wanted *out, struct error *err)
{
    if (configure->base_generation && configure->base_generation != old->generation)
        return error_input(err,
                           "the change is to generation %" PRIu64 ", and the agent has %" PRIu64,
                           configure->base_generation, old->generation);

    struct wanted next = {.generation = configure->generation};
    int code = build(old, configure, max_flows, &next, err);

    if (code)
        wanted_free(&next);
    else
        *out = next;
    return code;
}

static void free_flows(struct wanted_flows *flows)
{
    vec_each (item, &flows->items)
        release(*item);
    vec_free(&flows->items);
    index_free(&flows->by_id);
}

void wanted_free(struct wanted *wanted)
{
    release(wanted->node);
    free_flows(&wanted->ingress);
    free_flows(&wanted->egress);
    index_free(&wanted->by_match);
    *wanted = (struct wanted){0};
}
