// SPDX-License-Identifier: BSD-2-Clause
#include "control/lab/topology/paths.h"

#include <string.h>

/* A breadth-first search backwards from one destination, so that the paths to it form a tree. */
struct hop_search {
    const struct lab_topology *topology;
    const bool *cut;
    uint32_t *table;
    uint32_t to;
    position_list reached;
};

static void spread(struct hop_search *search, bool over_spares)
{
    const struct lab_topology *topology = search->topology;

    for (size_t i = 0; i < search->reached.count; i++) {
        vec_each (end, &topology->nodes.at[search->reached.at[i]].ends) {
            const struct lab_end *inward = &topology->ends.at[far_end(*end)];
            uint32_t *entry = &search->table[inward->node * topology->nodes.count + search->to];

            if (search->cut[*end] || (inward->spare && !over_spares) ||
                inward->node == search->to || *entry != NO_INDEX)
                continue;
            *entry = far_end(*end);
            vec_push(&search->reached, inward->node);
        }
    }
}

uint32_t *paths_find(const struct lab_topology *topology, const bool *cut)
{
    size_t nodes = topology->nodes.count;
    struct hop_search search = {topology, cut, xcalloc(nodes * nodes, sizeof(*search.table))};

    memset(search.table, 0xff, nodes * nodes * sizeof(*search.table));
    for (search.to = 0; search.to < nodes; search.to++) {
        search.reached.count = 0;
        vec_push(&search.reached, search.to);
        spread(&search, false);
        if (search.reached.count < nodes)
            spread(&search, true);
    }
    vec_free(&search.reached);
    return search.table;
}
