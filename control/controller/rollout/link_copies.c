// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/link_copies.h"

#include <sys/param.h>

#include "glbf/limits.h"
#include "lib/index.h"

/* What it takes to work out a tree's headers. It is kept at the same position as its crossing. */
struct tree_place {
    uint32_t parent; /* or NO_INDEX */
    bool ends, goes_on;
};

static int compare_crossings(const void *first, const void *second)
{
    const struct link_copy *a = first, *b = second;

    if (a->link != b->link)
        return a->link < b->link ? -1 : 1;
    return (a->replica > b->replica) - (a->replica < b->replica);
}

/* The position of the first that does not sort before the key. */
static size_t lower_bound(const link_copy_list *list, uint64_t link, uint32_t replica)
{
    const struct link_copy key = {link, replica};
    size_t low = 0, high = list->count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;

        if (compare_crossings(&list->at[middle], &key) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct link_copy *link_copies_find(const link_copy_list *list, const struct link_copy *copy)
{
    size_t same = lower_bound(list, copy->link, copy->replica);

    if (same < list->count && compare_crossings(&list->at[same], copy) == 0)
        return &list->at[same];

    size_t any = lower_bound(list, copy->link, 0);

    return copy->alone && any < list->count && list->at[any].link == copy->link ? &list->at[any]
                                                                                : NULL;
}

static uint64_t hop_link(const Glbf__Control__Form *version, const Glbf__Route *route, size_t hop)
{
    return index_pair(hop ? route->hops[hop - 1]->next_node : version->source,
                      route->hops[hop]->port);
}

static void add_routes(const Glbf__Control__Form *version, link_copy_list *list)
{
    const Glbf__IngressFlow *ingress = version->ingress;

    for (size_t r = 0; r < ingress->n_routes; r++) {
        const Glbf__Route *route = ingress->routes[r];
        uint32_t header = ingress->tree ? GLBF_TREE_BYTES(0) : GLBF_ENCAP_BYTES(route->n_hops);

        for (size_t h = 0; h < route->n_hops; h++)
            vec_push(list,
                     (struct link_copy){hop_link(version, route, h), ingress_replica(ingress, r),
                                        route->hops[h]->priority, route->hops[h]->dwell_ns,
                                        route->hops[h]->next_node, header});
    }
}

static void add_hosts(const Glbf__Control__Egress *egress, link_copy_list *list)
{
    for (size_t i = 0; i < egress->flow->n_hosts; i++)
        vec_push(list, (struct link_copy){index_pair(egress->node, egress->flow->hosts[i]->port),
                                          .priority = egress->flow->hosts[i]->priority,
                                          .next_node = egress->node});
}

static void merge_copies(link_copy_list *list)
{
    size_t kept = 0;

    qsort(list->at, list->count, sizeof(*list->at), compare_crossings);
    vec_each (copy, list) {
        struct link_copy *last = kept ? &list->at[kept - 1] : NULL;

        if (last && compare_crossings(last, copy) == 0) {
            last->dwell = MIN(last->dwell, copy->dwell);
            continue;
        }
        copy->alone = !last || last->link != copy->link;
        if (!copy->alone)
            last->alone = false;
        list->at[kept++] = *copy;
    }
    list->count = kept;
}

/* A copy has an entry for each link beyond it, and for each node that delivers and sends on. */
static void size_tree_headers(const Glbf__Control__Form *version, link_copy_list *list)
{
    const uint32_t entry = GLBF_TREE_BYTES(1) - GLBF_TREE_BYTES(0);
    AUTO_FREE struct tree_place *places = xcalloc(list->count, sizeof(*places));

    for (size_t r = 0; r < version->ingress->n_routes; r++) {
        const Glbf__Route *route = version->ingress->routes[r];
        uint32_t parent = NO_INDEX;

        for (size_t h = 0; h < route->n_hops; h++) {
            size_t at = lower_bound(list, hop_link(version, route, h), route->replica);

            places[at].parent = TAKE(parent, at);
            places[at].ends |= h + 1 == route->n_hops;
            places[at].goes_on |= h + 1 < route->n_hops;
        }
    }
    for (size_t i = 0; i < list->count; i++) {
        uint32_t stop = places[i].ends && places[i].goes_on ? entry : 0;
        uint32_t above = places[i].ends || places[i].goes_on ? places[i].parent : NO_INDEX;

        list->at[i].header_bytes += stop;
        /* The bound is for a damaged database. */
        for (int depth = 0; above != NO_INDEX && depth < GLBF_MAX_HOPS; depth++) {
            list->at[above].header_bytes += entry + stop;
            above = places[above].parent;
        }
    }
}

link_copy_list link_copies_of(const Glbf__Control__Form *version)
{
    link_copy_list list = {0};

    if (!version->ingress)
        return list;
    add_routes(version, &list);
    for (size_t i = 0; i < version->n_egresses; i++)
        add_hosts(version->egresses[i], &list);
    if (list.count == 0)
        return list;
    merge_copies(&list);
    if (version->ingress->tree)
        size_tree_headers(version, &list);
    return list;
}
