// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/messages/copies.h"

#include <arpa/inet.h>
#include <string.h>
#include <sys/param.h>

#include "lib/rng.h"

/* Routes of a tree that lie side by side, and share their first `depth` hops. */
struct bundle {
    Glbf__Route *const *routes;
    size_t count, depth;
};

struct tree_header {
    struct glbf_tree_head head;
    struct glbf_tree_entry entries[GLBF_MAX_TREE_ENTRIES];
    size_t count;
};

static struct glbf_tree_head make_head(const Glbf__Node *node, const Glbf__IngressFlow *flow,
                                       uint32_t replica, uint32_t header_bytes)
{
    uint32_t label = rng_mix((uint64_t)flow->id << 8 | replica) % 0xfffff + 1;

    return (struct glbf_tree_head){
        .outer = {.version_class_label = htonl(6U << 28 | label),
                  .next_header = IPPROTO_ROUTING,
                  .hop_limit = GLBF_HOP_LIMIT,
                  .source.locator = encode_locator(node, node->id),
                  .srh_length = (header_bytes - GLBF_IPV6_BYTES) / 8 - 1},
        .tlv = {GLBF_TLV_TYPE, GLBF_TLV_LENGTH, .route = replica, .flow = htonl(flow->id)},
    };
}

/* With all that follows it, if it is the route's last. */
static uint32_t dwell_of(const Glbf__Route *route, size_t hop)
{
    return route->hops[hop]->dwell_ns + (hop + 1 == route->n_hops ? route->final_ns : 0);
}

/* The SID of the node that a hop enters. It describes the hop after that one. */
static struct glbf_sid sid_after(const Glbf__Node *node, const Glbf__Route *route, size_t hop)
{
    struct glbf_sid sid = {.locator = encode_locator(node, route->hops[hop]->next_node)};

    if (hop + 1 < route->n_hops) {
        sid.port = htons(route->hops[hop + 1]->port);
        sid.priority = route->hops[hop + 1]->priority;
        sid.dwell_ns = htonl(dwell_of(route, hop + 1));
    }
    return sid;
}

static void add_unicast_copy(const Glbf__Node *node, const Glbf__IngressFlow *flow,
                             uint32_t replica, copy_list *out)
{
    const Glbf__Route *route = flow->routes[replica];
    size_t count = route->n_hops, segments = MAX(count - 1, 1);
    struct glbf_route copy = {GLBF_ENCAP_BYTES(count), route->hops[0]->port,
                              route->hops[0]->priority, dwell_of(route, 0)};
    struct glbf_tree_head head = make_head(node, flow, replica, copy.header_bytes);

    head.outer.sid = sid_after(node, route, 0);
    head.outer.routing_type = GLBF_ROUTING_TYPE_SRH;
    head.outer.segments_left = count - 1;
    head.outer.last_entry = segments - 1;

    uint8_t *at = mempcpy(copy.header, &head.outer, sizeof(head.outer));

    /* The list starts with the last SID. */
    for (size_t i = 0; i < segments; i++) {
        struct glbf_sid sid = sid_after(node, route, count - 1 - i);

        at = mempcpy(at, &sid, sizeof(sid));
    }
    memcpy(at, &head.tlv, sizeof(head.tlv));
    vec_push(out, copy);
}

/* By replica, and then by ports. A route comes before those that go on from its end. */
static int compare_routes(const void *left, const void *right)
{
    const Glbf__Route *a = *(Glbf__Route *const *)left, *b = *(Glbf__Route *const *)right;
    int order = (int)a->replica - (int)b->replica;

    for (size_t i = 0; !order && i < a->n_hops && i < b->n_hops; i++)
        order = (int)a->hops[i]->port - (int)b->hops[i]->port;
    return order ?: (int)a->n_hops - (int)b->n_hops;
}

/* Takes from the front of a bundle the routes that share the next hop too. */
static struct bundle take_branch(struct bundle *from)
{
    const Glbf__Route *first = from->routes[0];
    struct bundle branch = {from->routes, 1, from->depth + 1};

    while (branch.count < from->count && from->routes[branch.count]->replica == first->replica &&
           from->routes[branch.count]->hops[from->depth]->port == first->hops[from->depth]->port)
        branch.count++;
    from->routes += branch.count;
    from->count -= branch.count;
    return branch;
}

/* The route whose dwell the hop into a bundle has: one that goes on, if any does. */
static const Glbf__Route *leader(struct bundle bundle)
{
    return bundle.routes[bundle.count - 1];
}

static int check_shared_hop(struct bundle bundle, struct error *err)
{
    size_t at = bundle.depth - 1;
    const Glbf__Hop *shared = leader(bundle)->hops[at];

    for (size_t i = 0; i + 1 < bundle.count; i++) {
        const Glbf__Route *route = bundle.routes[i];
        bool ends = route->n_hops == bundle.depth;

        if (ends && bundle.routes[i + 1]->n_hops == bundle.depth)
            return error_input(err, "two routes of a tree are the same");
        if (route->hops[at]->priority != shared->priority ||
            route->hops[at]->next_node != shared->next_node ||
            (ends ? dwell_of(route, at) < shared->dwell_ns
                  : dwell_of(route, at) != shared->dwell_ns))
            return error_input(err, "two routes of a tree differ on a hop that they share");
    }
    return 0;
}

static int add_entry(struct tree_header *header, struct glbf_tree_entry entry, struct error *err)
{
    if (header->count == GLBF_MAX_TREE_ENTRIES)
        return error_input(err, "a tree needs more than the %d entries that a header holds",
                           GLBF_MAX_TREE_ENTRIES);
    header->entries[header->count++] = entry;
    return 0;
}

/* Appends the entries for the node that a bundle has reached, and for all beyond it. */
static int add_entries(struct tree_header *header, struct bundle bundle, struct error *err)
{
    size_t hop = bundle.depth;
    int code = check_shared_hop(bundle, err);

    if (!code && bundle.routes[0]->n_hops == hop) {
        uint32_t hold = dwell_of(bundle.routes[0], hop - 1) - dwell_of(leader(bundle), hop - 1);

        bundle.routes++;
        if (--bundle.count)
            code = add_entry(header, (struct glbf_tree_entry){.dwell_ns = htonl(hold)}, err);
    }
    while (!code && bundle.count) {
        struct bundle branch = take_branch(&bundle);
        const Glbf__Route *route = leader(branch);
        struct glbf_tree_entry entry = {htons(route->hops[hop]->port), route->hops[hop]->priority,
                                        .dwell_ns = htonl(dwell_of(route, hop))};
        size_t at = header->count;

        code = add_entry(header, entry, err) ?: add_entries(header, branch, err);
        if (!code)
            header->entries[at].beyond = header->count - at - 1;
    }
    return code;
}

/* A bundle of depth 0 is one route that stays on this node. */
static int add_tree_copy(const Glbf__Node *node, const Glbf__IngressFlow *flow,
                         struct bundle bundle, copy_list *out, struct error *err)
{
    const Glbf__Route *route = leader(bundle);
    struct glbf_route copy = {.dwell = route->final_ns};
    struct tree_header header = {0};
    int code = bundle.depth ? add_entries(&header, bundle, err) : 0;

    if (bundle.depth)
        copy = (struct glbf_route){0, route->hops[0]->port, route->hops[0]->priority,
                                   dwell_of(route, 0)};
    copy.header_bytes = GLBF_TREE_BYTES(header.count);
    header.head = make_head(node, flow, route->replica, copy.header_bytes);
    header.head.outer.sid.locator =
        encode_locator(node, bundle.depth ? route->hops[0]->next_node : node->id);
    header.head.outer.routing_type = GLBF_ROUTING_TYPE_TREE;
    header.head.outer.segments_left = header.count;
    memcpy(copy.header, &header, copy.header_bytes);
    if (!code && out->count == GLBF_MAX_COPIES)
        return error_input(err, "it needs more than %d copies at its first node", GLBF_MAX_COPIES);
    vec_push(out, copy);
    return code;
}

static int add_tree_copies(const Glbf__Node *node, const Glbf__IngressFlow *flow, copy_list *out,
                           struct error *err)
{
    AUTO_FREE Glbf__Route **sorted = xmemdup(flow->routes, flow->n_routes * sizeof(void *));
    struct bundle rest = {sorted, flow->n_routes};
    bool stays = false;
    int code = 0;

    qsort(sorted, flow->n_routes, sizeof(void *), compare_routes);
    while (!code && rest.count) {
        if (rest.routes[0]->n_hops) {
            code = add_tree_copy(node, flow, take_branch(&rest), out, err);
            continue;
        }
        /* No link can lose it, so one replica is enough. */
        if (!TAKE(stays, true))
            code = add_tree_copy(node, flow, (struct bundle){rest.routes, 1}, out, err);
        rest.routes++;
        rest.count--;
    }
    return code;
}

static int compare_sizes(const void *left, const void *right)
{
    const struct glbf_route *a = left, *b = right;

    return (int)a->header_bytes - (int)b->header_bytes ?: memcmp(a, b, sizeof(*a));
}

static int add_copies(const Glbf__Node *node, const Glbf__IngressFlow *flow, copy_list *out,
                      struct error *err)
{
    bool as_tree = flow->tree && flow->n_routes;

    for (size_t i = 0; i < flow->n_routes; i++)
        as_tree |= !flow->routes[i]->n_hops;
    for (size_t i = 0; !as_tree && i < flow->n_routes; i++)
        add_unicast_copy(node, flow, i, out);

    int code = as_tree ? add_tree_copies(node, flow, out, err) : 0;

    /* BPF turns each copy of a frame into the next, and can only make its header longer. */
    if (out->count && flow->match->ethernet)
        qsort(out->at, out->count, sizeof(*out->at), compare_sizes);
    return code;
}

int copies_check(const Glbf__IngressFlow *flow, struct error *err)
{
    AUTO_COPIES copies = {0};
    int code = add_copies(&(Glbf__Node)GLBF__NODE__INIT, flow, &copies, err);

    vec_each (copy, &copies)
        if (!code && flow->packet_bytes + copy->header_bytes > GLBF_MAX_MTU)
            code = error_input(err, "packet_bytes is %u, expected 1 to %u", flow->packet_bytes,
                               GLBF_MAX_MTU - copy->header_bytes);
    return code;
}

copy_list copies_of(const Glbf__Node *node, const Glbf__IngressFlow *flow)
{
    copy_list copies = {0};

    add_copies(node, flow, &copies, &(struct error){0});
    return copies;
}

void copies_free(copy_list *copies)
{
    vec_free(copies);
}
