// SPDX-License-Identifier: BSD-2-Clause
/* The links that a version of a flow loads: one record for each copy of a packet on a link. */
#pragma once

#include <stdbool.h>

#include "lib/vec.h"
#include "proto/control.pb-c.h"

struct link_copy {
    uint64_t link; /* index_pair(node, port) */
    uint32_t replica, priority;
    uint32_t dwell;        /* the shortest of the routes that share it; 0 on a host's link */
    uint32_t next_node;    /* on a host's link, the host's own node */
    uint32_t header_bytes; /* 0 on a host's link */
    bool alone;            /* no other replica takes the link */
};
typedef VEC(struct link_copy) link_copy_list;

/* Sorted by link, and then by replica. The caller frees the list. */
link_copy_list link_copies_of(const Glbf__Control__Form *version);

/* The copy in `list` that takes the place of one from another list, or NULL. */
const struct link_copy *link_copies_find(const link_copy_list *list, const struct link_copy *copy);

static inline uint32_t ingress_replica(const Glbf__IngressFlow *ingress, size_t route)
{
    return ingress->tree ? ingress->routes[route]->replica : route;
}
