// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/paper/fewest_hops.h"

#include <string.h>

#include "glbf/limits.h"

#define EXTRA_HOPS 3
#define MAX_STEPS 1000000

struct hop_listing {
    struct adjacency *adjacency;
    uint32_t *hops; /* by node: to the destination, or NO_INDEX */
    uint32_t nodes[GLBF_MAX_HOPS + 1];
    uint32_t room;
    int steps_left;
    position_list *out;
};

static void count_hops(const struct hop_listing *listing, uint32_t to)
{
    size_t total = listing->adjacency->problem->nodes.count, count = 0;
    AUTO_FREE uint32_t *queue = xcalloc(total, sizeof(*queue));

    memset(listing->hops, 0xff, total * sizeof(*listing->hops));
    listing->hops[to] = 0;
    queue[count++] = to;
    for (size_t next = 0; next < count && count < total; next++) {
        struct arcs arcs = adjacency_arcs(listing->adjacency, BACKWARD, queue[next]);

        for (const struct arc *arc = arcs.at; arc < arcs.at + arcs.count; arc++) {
            if (listing->hops[arc->node] == NO_INDEX) {
                listing->hops[arc->node] = listing->hops[queue[next]] + 1;
                queue[count++] = arc->node;
            }
        }
    }
}

static bool can_visit(const struct hop_listing *listing, uint32_t length, const struct arc *arc)
{
    for (uint32_t i = 0; i < length; i++)
        if (listing->nodes[i] == arc->node)
            return false;
    return listing->adjacency->problem->links.at[arc->link].parallel == 0;
}

/* Lists the ways to end a path of `length` nodes with exactly `left` more hops. */
static void extend(struct hop_listing *listing, uint32_t length, uint32_t left)
{
    uint32_t node = listing->nodes[length - 1];

    if (listing->hops[node] == 0) {
        if (left > 0)
            return;
        vec_push(listing->out, length);
        for (uint32_t i = 0; i < length; i++)
            vec_push(listing->out, listing->nodes[i]);
        listing->room--;
        return;
    }

    struct arcs arcs = adjacency_arcs(listing->adjacency, FORWARD, node);

    for (uint32_t i = 0; i < arcs.count && listing->room && listing->steps_left-- > 0; i++) {
        if (listing->hops[arcs.at[i].node] < left && can_visit(listing, length, &arcs.at[i])) {
            listing->nodes[length] = arcs.at[i].node;
            extend(listing, length + 1, left - 1);
        }
    }
}

void fewest_hop_paths(struct adjacency *adjacency, uint32_t from, uint32_t to, uint32_t limit,
                      position_list *out)
{
    AUTO_FREE uint32_t *hops = xcalloc(adjacency->problem->nodes.count, sizeof(*hops));
    struct hop_listing listing = {adjacency, hops, {from}, limit, MAX_STEPS, out};

    count_hops(&listing, to);
    for (uint32_t count = hops[from];
         listing.room && count <= GLBF_MAX_HOPS && count <= hops[from] + EXTRA_HOPS; count++)
        extend(&listing, 1, count);
}
