// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/maps/flows.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "dataplane/maps/map_walk.h"
#include "dataplane/messages/copies.h"
#include "glbf/observed.h"

/* Close to the wrap, so that every flow soon passes it and a fault there cannot hide. A multiple of
 * 64, so that a lap starts with a block of the history. */
#define FIRST_SEQUENCE (UINT32_MAX - 63)

static int put(int map, const void *key, const void *value)
{
    return bpf_map_update_elem(map, key, value, BPF_ANY);
}

static int put_if_absent(int map, const void *key, const void *value)
{
    int code = bpf_map_update_elem(map, key, value, BPF_NOEXIST);

    return code == -EEXIST ? 0 : code;
}

static void remove_routes(const struct datapath *datapath, struct glbf_route_key from)
{
    while (bpf_map_delete_elem(datapath->maps.routes, &from) == 0)
        from.route++;
}

static bool has_entry(int map, const void *key, const void *value, size_t size)
{
    AUTO_FREE void *found = xmalloc(size);

    return bpf_map_lookup_elem(map, key, found) == 0 && (!value || memcmp(found, value, size) == 0);
}

static bool has_routes(const struct datapath *datapath, uint32_t id, const copy_list *copies,
                       const struct glbf_ingress *running)
{
    struct glbf_route_key key = {.flow = id, .revision = running->revision};

    for (; key.route < copies->count; key.route++)
        if (!has_entry(datapath->maps.routes, &key, &copies->at[key.route], sizeof(*copies->at)))
            return false;
    return running->route_count == copies->count;
}

/* After a failure, the revision has no routes. */
static int write_routes(const struct datapath *datapath, uint32_t id, const copy_list *copies,
                        uint32_t revision)
{
    struct glbf_route_key key = {.flow = id, .revision = revision};
    int code = 0;

    for (; !code && key.route < copies->count; key.route++)
        code = put(datapath->maps.routes, &key, &copies->at[key.route]);
    if (code)
        key.route = 0;
    remove_routes(datapath, key);
    return code;
}

static bool same_envelope(const struct glbf_ingress *a, const struct glbf_ingress *b)
{
    return a->period_ps == b->period_ps && a->depth == b->depth &&
           a->packet_bytes == b->packet_bytes && a->excess == b->excess;
}

/*
 * New routes go beside the old ones, under the other revision, and one write switches over. The
 * old ones stay for a packet that is between the two look-ups. Routes that are running are not
 * written again, so going back from a change that filled the map needs no room.
 */
static int write_ingress(const struct datapath *datapath, const Glbf__Node *node,
                         const struct wanted_item *item)
{
    AUTO_COPIES copies = copies_of(node, item->ingress);
    struct glbf_ingress entry = encode_ingress(item->ingress, &copies, datapath->ports), running;
    struct glbf_ingress_state fresh = {.epoch = arc4random() | 1, .sequence = FIRST_SEQUENCE};
    bool same_routes = false;

    if (bpf_map_lookup_elem(datapath->maps.ingress, &item->id, &running) == 0) {
        same_routes = has_routes(datapath, item->id, &copies, &running);
        entry.revision = same_routes ? running.revision : !running.revision;
        entry.envelope = running.envelope + !same_envelope(&entry, &running);
    }

    int code = put_if_absent(datapath->maps.in_state, &item->id, &fresh);

    if (!code && !same_routes)
        code = write_routes(datapath, item->id, &copies, entry.revision);
    return code ?: put(datapath->maps.ingress, &item->id, &entry)
                ?: put(datapath->maps.matches, &item->key, &item->id);
}

static int write_egress(const struct datapath *datapath, const Glbf__EgressFlow *flow)
{
    static const struct glbf_history no_history;
    static const struct glbf_egress_state fresh;
    static const struct glbf_observed nothing_seen;
    int code = put(datapath->maps.egress, &flow->id, &(struct glbf_egress){flow->margin_ns});

    if (!code && flow->n_hosts) {
        struct glbf_listeners listeners = encode_listeners(flow);

        code = put(datapath->maps.listeners, &flow->id, &listeners);
    } else {
        bpf_map_delete_elem(datapath->maps.listeners, &flow->id);
    }
    if (!code && flow->replicas > 1)
        code = put_if_absent(datapath->maps.history, &flow->id, &no_history);
    return code ?: put_if_absent(datapath->maps.receivers, &flow->id, &(struct glbf_receiver){0})
                ?: put_if_absent(datapath->maps.observed, &flow->id, &nothing_seen)
                ?: put_if_absent(datapath->maps.out_state, &flow->id, &fresh);
}

int flows_write(const struct datapath *datapath, const struct wanted *old,
                const struct wanted *next, struct error *err)
{
    int code = 0;

    vec_each (item, &next->egress.items)
        if (!code && wanted_flow(&old->egress, (*item)->id) != *item)
            code = write_egress(datapath, (*item)->egress);
    /* Every route has the node's locator in it. */
    vec_each (item, &next->ingress.items)
        if (!code && (old->node != next->node || wanted_flow(&old->ingress, (*item)->id) != *item))
            code = write_ingress(datapath, next->node->node, *item);
    code = code ?: put(datapath->maps.shapes_v2, &(uint32_t){0}, &next->shapes);
    if (code == -E2BIG)
        return error_host(err, "the flows have too many routes; raise the agent's --max-flows");
    return code ? error_errno(err, code, "cannot write a flow into the BPF maps") : 0;
}

static void remove_ingress(const struct datapath *datapath, uint32_t id)
{
    bpf_map_delete_elem(datapath->maps.ingress, &id);
    for (uint32_t revision = 0; revision < 2; revision++)
        remove_routes(datapath, (struct glbf_route_key){.flow = id, .revision = revision});
    bpf_map_delete_elem(datapath->maps.in_state, &id);
}

static void remove_egress(const struct datapath *datapath, uint32_t id)
{
    bpf_map_delete_elem(datapath->maps.out_state, &id);
    bpf_map_delete_elem(datapath->maps.history, &id);
    bpf_map_delete_elem(datapath->maps.receivers, &id);
    bpf_map_delete_elem(datapath->maps.observed, &id);
    bpf_map_delete_elem(datapath->maps.listeners, &id);
    bpf_map_delete_elem(datapath->maps.outlets, &id);
    bpf_map_delete_elem(datapath->maps.egress, &id);
}

void flows_prune(const struct datapath *datapath, const struct wanted *old,
                 const struct wanted *next)
{
    vec_each (item, &old->ingress.items) {
        if (!wanted_match(next, &(*item)->key))
            bpf_map_delete_elem(datapath->maps.matches, &(*item)->key);
        if (!wanted_flow(&next->ingress, (*item)->id))
            remove_ingress(datapath, (*item)->id);
    }
    vec_each (item, &old->egress.items)
        if (!wanted_flow(&next->egress, (*item)->id))
            remove_egress(datapath, (*item)->id);
}

void flows_sweep(const struct datapath *datapath, const struct wanted *wanted)
{
    struct glbf_match_key key;
    uint32_t id;

    for (struct map_walk walk = MAP_WALK(datapath->maps.matches, key); map_walk_next(&walk);)
        if (!wanted_match(wanted, &key))
            bpf_map_delete_elem(walk.map, &key);
    /* These two maps get a flow's first entry and lose its last. */
    for (struct map_walk walk = MAP_WALK(datapath->maps.in_state, id); map_walk_next(&walk);)
        if (!wanted_flow(&wanted->ingress, id))
            remove_ingress(datapath, id);
    for (struct map_walk walk = MAP_WALK(datapath->maps.egress, id); map_walk_next(&walk);)
        if (!wanted_flow(&wanted->egress, id))
            remove_egress(datapath, id);
}

static bool has_ingress(const struct datapath *datapath, const Glbf__Node *node,
                        const struct wanted_item *item)
{
    AUTO_COPIES copies = copies_of(node, item->ingress);
    struct glbf_ingress entry = encode_ingress(item->ingress, &copies, datapath->ports), running;

    /* The MTU follows the ports, and so may be about to change. */
    return bpf_map_lookup_elem(datapath->maps.ingress, &item->id, &running) == 0 &&
           same_envelope(&entry, &running) && running.flags == entry.flags &&
           has_routes(datapath, item->id, &copies, &running) &&
           has_entry(datapath->maps.matches, &item->key, &item->id, sizeof(item->id)) &&
           has_entry(datapath->maps.in_state, &item->id, NULL, sizeof(struct glbf_ingress_state));
}

static bool has_egress(const struct datapath *datapath, const Glbf__EgressFlow *flow)
{
    struct glbf_egress entry = {flow->margin_ns};
    struct glbf_listeners listeners = encode_listeners(flow);

    return has_entry(datapath->maps.egress, &flow->id, &entry, sizeof(entry)) &&
           has_entry(datapath->maps.out_state, &flow->id, NULL, sizeof(struct glbf_egress_state)) &&
           has_entry(datapath->maps.receivers, &flow->id, NULL, sizeof(struct glbf_receiver)) &&
           has_entry(datapath->maps.observed, &flow->id, NULL, sizeof(struct glbf_observed)) &&
           (!flow->n_hosts ||
            has_entry(datapath->maps.listeners, &flow->id, &listeners, sizeof(listeners))) &&
           (flow->replicas <= 1 ||
            has_entry(datapath->maps.history, &flow->id, NULL, sizeof(struct glbf_history)));
}

bool flows_are_intact(const struct datapath *datapath, const struct wanted *wanted, size_t first,
                      size_t count)
{
    size_t starting = wanted->ingress.items.count, all = starting + wanted->egress.items.count;
    bool intact = has_entry(datapath->maps.shapes_v2, &(uint32_t){0}, &wanted->shapes,
                            sizeof(wanted->shapes));

    for (size_t i = 0; intact && i < count && i < all; i++) {
        size_t at = (first + i) % all;

        intact = at < starting
                     ? has_ingress(datapath, wanted->node->node, wanted->ingress.items.at[at])
                     : has_egress(datapath, wanted->egress.items.at[at - starting]->egress);
    }
    return intact;
}
