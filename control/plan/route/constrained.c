// SPDX-License-Identifier: BSD-2-Clause
/*
 * A* over partial paths. A node keeps several: a dearer one is followed too if it is quicker, more
 * reliable or has touched other domains. It is exact unless it meets one of the limits below.
 */
#include "control/plan/route/constrained.h"

#include "control/plan/route/methods.h"

#define MAX_PARTIALS 65536
#define MOST_AT_A_NODE 48
#define MOST_AT_A_NODE_OF_MANY 4 /* in a network that is not small */
#define DOMAIN_BITS 64

struct partial_path {
    double cost, time, risk;
    uint64_t domains; /* a bit for each that it has touched; beyond 64, they share bits */
    uint32_t domain_count, hops;
    uint32_t node, link, parent;
    uint32_t earlier; /* the one before it that was followed from its node, or NO_INDEX */
};

void constrained_init(struct constrained_search *walk, const struct path_search *search)
{
    struct frontier *around = &search->space->frontiers[BACKWARD];
    size_t links = search->problem->links.count;

    *walk = (struct constrained_search){.priced = *search, .timed = *search, .weighed = *search};
    walk->surcharges = xcalloc(links, sizeof(*walk->surcharges));
    search_set_metric(&walk->timed, METRIC_FASTEST);
    search_set_metric(&walk->weighed, METRIC_SUREST);
    walk->radius = shortest_surroundings(
        search, around, links > SMALL_NETWORK ? MAX(links / 8, SMALL_NETWORK) : SIZE_MAX);
    if (isinf(frontier_nearest(around)))
        walk->radius = INFINITY;
    walk->cut_short = search->space->domains.count > DOMAIN_BITS;
}

void constrained_free(struct constrained_search *walk)
{
    free(walk->surcharges);
    vec_free(&walk->partials);
    index_free(&walk->settled);
}

static uint32_t domain_of(const struct constrained_search *walk, uint32_t node)
{
    const uint32_t *domains = walk->priced.space->domains.of_node;

    return domains && walk->priced.policed ? domains[node] : NO_DOMAIN;
}

static uint64_t domain_bit(uint32_t domain)
{
    return domain == NO_DOMAIN ? 0 : UINT64_C(1) << domain % DOMAIN_BITS;
}

static bool has_touched(const struct constrained_search *walk, uint32_t partial, uint32_t domain)
{
    if (!(walk->partials.at[partial].domains & domain_bit(domain)))
        return false;
    for (; partial != NO_INDEX; partial = walk->partials.at[partial].parent)
        if (domain_of(walk, walk->partials.at[partial].node) == domain)
            return true;
    return false;
}

static bool cross_border(const struct constrained_search *walk, struct partial_path *next)
{
    const struct flow *flow = walk->priced.flow;
    uint32_t domain = domain_of(walk, next->node), last = domain_of(walk, flow->to);

    if (domain == NO_DOMAIN || domain == domain_of(walk, walk->partials.at[next->parent].node))
        return true;
    if (has_touched(walk, next->parent, domain))
        return false;
    next->domains |= domain_bit(domain);
    next->domain_count++;
    return !flow->max_domains ||
           next->domain_count + (last != NO_DOMAIN && last != domain) <= flow->max_domains;
}

/* Those that were followed from its node cost no more. A path with a loop is beaten by its start.
 */
static bool is_worth_following(struct constrained_search *walk, const struct partial_path *path)
{
    uint32_t room =
        walk->priced.problem->links.count > SMALL_NETWORK ? MOST_AT_A_NODE_OF_MANY : MOST_AT_A_NODE;

    for (uint32_t at = index_get(&walk->settled, path->node); at != NO_INDEX; room--) {
        const struct partial_path *earlier = &walk->partials.at[at];

        if (earlier->time <= path->time && earlier->risk <= path->risk &&
            !(earlier->domains & ~path->domains))
            return false;
        at = earlier->earlier;
    }
    walk->cut_short |= room == 0;
    return room > 0;
}

/* Adds what the link takes of a resource, if the query limits that. */
static bool spend(const struct path_search *meter, const struct arc *arc, double *spent)
{
    if (!isinf(meter->weights.limit))
        *spent += search_arc_cost(meter, arc);
    return *spent < meter->weights.limit;
}

static void follow_arc(struct constrained_search *walk, uint32_t parent, const struct arc *arc)
{
    const struct path_search *search = &walk->priced;
    struct partial_path next = walk->partials.at[parent];
    double beyond =
        MIN(frontier_distance(&search->space->frontiers[BACKWARD], arc->node), walk->radius);

    if (isinf(beyond) || arc->node == search->flow->from || search_node_banned(search, arc->node))
        return;
    next.cost += search_arc_cost(search, arc) + walk->surcharges[arc->link];
    next.node = arc->node;
    next.link = arc->link;
    next.parent = parent;
    if (isinf(next.cost) || !cross_border(walk, &next) || !spend(&walk->timed, arc, &next.time) ||
        !spend(&walk->weighed, arc, &next.risk) || !is_worth_following(walk, &next))
        return;
    if (++next.hops > flow_max_hops(search->flow) || walk->partials.count == MAX_PARTIALS) {
        search->space->met_long_path |= next.hops > flow_max_hops(search->flow);
        walk->cut_short = true;
        return;
    }
    frontier_reach(&search->space->partial_paths, walk->partials.count, next.cost + beyond,
                   NO_INDEX);
    vec_push(&walk->partials, next);
}

static double trace(const struct constrained_search *walk, const struct partial_path *last,
                    struct path *out)
{
    out->hop_count = last->hops;
    for (const struct partial_path *at = last; at->hops > 0; at = &walk->partials.at[at->parent])
        out->links[at->hops - 1] = at->link;
    return last->cost;
}

double constrained_path(struct constrained_search *walk, struct path *out)
{
    struct search_space *space = walk->priced.space;
    const struct flow *flow = walk->priced.flow;
    uint32_t first = domain_of(walk, flow->from);

    index_free(&walk->settled);
    walk->partials.count = 0;
    vec_push(&walk->partials, (struct partial_path){.domains = domain_bit(first),
                                                    .domain_count = first != NO_DOMAIN,
                                                    .node = flow->from,
                                                    .parent = NO_INDEX});
    frontier_start(&space->partial_paths, MAX_PARTIALS, 0);
    while (!isinf(frontier_nearest(&space->partial_paths))) {
        uint32_t taken = frontier_take(&space->partial_paths);
        struct partial_path *path = &walk->partials.at[taken];

        if (path->node == flow->to)
            return trace(walk, path, out);
        if (!is_worth_following(walk, path))
            continue;
        path->earlier = index_get(&walk->settled, path->node);
        index_put(&walk->settled, path->node, taken);

        struct arcs arcs = adjacency_arcs(&space->adjacency, FORWARD, path->node);

        for (uint32_t i = 0; i < arcs.count; i++)
            follow_arc(walk, taken, &arcs.at[i]);
        space->loads->work += 8 * arcs.count + 16;
    }
    return INFINITY;
}
