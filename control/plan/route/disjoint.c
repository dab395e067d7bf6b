// SPDX-License-Identifier: BSD-2-Clause
/*
 * Node-disjoint paths as a minimum-cost flow, by successive shortest paths (Suurballe's method, for
 * any number). A later path may take back links from an earlier one, so no first choice is a trap.
 *
 * Each node is split into an entry and an exit, joined by an arc that one path may use.
 *
 * On a large network the searches are drawn towards the destination, as in A*: the nodes around it
 * start with a potential that rises as they come nearer. That spares most of the others a visit.
 */
#include "control/plan/route/methods.h"

#define ENTRY(node) (2 * (node))
#define EXIT(node) (2 * (node) + 1)
#define NODE(vertex) ((vertex) / 2)
/* The surroundings have so many times the square root of the number of links. */
#define SURROUNDINGS 8

static void allocate(struct flow_network *network, size_t nodes)
{
    network->into = xreallocarray(NULL, nodes, sizeof(*network->into));
    network->potential = xcalloc(2 * nodes, sizeof(*network->potential));
    for (size_t i = 0; i < nodes; i++)
        network->into[i] = NO_INDEX;
}

static void clear(struct flow_network *network)
{
    vec_each (vertex, &network->settled) {
        network->into[NODE(*vertex)] = NO_INDEX;
        network->potential[*vertex] = 0;
    }
    network->settled.count = network->last.count = 0;
}

/* It is never above the radius. */
static inline double potential_of(const struct flow_network *network, uint32_t vertex)
{
    double pull = network->radius - frontier_distance(&network->around, NODE(vertex));

    return network->potential[vertex] + MAX(pull, 0);
}

static void relax(struct flow_network *network, uint32_t from, uint32_t to, double cost,
                  uint32_t link)
{
    double reduced = cost + potential_of(network, from) - potential_of(network, to);
    double distance = frontier_distance(&network->frontier, from) + MAX(reduced, 0);

    if (distance < frontier_distance(&network->frontier, to))
        frontier_reach(&network->frontier, to, distance, link);
}

static bool in_use(const struct path_search *search, const struct arc *arc)
{
    const struct flow_network *network = &search->space->flow_network;

    if (arc->node != search->flow->to)
        return network->into[arc->node] == arc->link;
    vec_each (link, &network->last)
        if (*link == arc->link)
            return true;
    return false;
}

/* The links come quickest first, so once one is too dear, so are the rest. */
static void follow_links(const struct path_search *search, uint32_t node)
{
    struct flow_network *network = &search->space->flow_network;
    const struct frontier *frontier = &network->frontier;
    struct arcs arcs = adjacency_arcs(&search->space->adjacency, FORWARD, node);
    double start = frontier_distance(frontier, EXIT(node)) + potential_of(network, EXIT(node));
    const struct arc *arc, *end = arcs.at + arcs.count;

    for (arc = arcs.at; (arc = search_next_arc(search, arc, end)) < end; arc++) {
        double least = start + search_least_cost(search, arc->transit);
        double goal = frontier_distance(frontier, ENTRY(search->flow->to));
        uint32_t next = ENTRY(arc->node);

        if (least - network->radius >= goal)
            break;
        if (least - potential_of(network, next) < frontier_distance(frontier, next) &&
            arc->node != search->flow->from && !search_node_banned(search, arc->node) &&
            !in_use(search, arc))
            relax(network, EXIT(node), next, search_arc_cost(search, arc), arc->link);
    }
    search->space->loads->work += 2 * (arc - arcs.at) + 16;
}

static void expand(const struct path_search *search, uint32_t vertex)
{
    struct flow_network *network = &search->space->flow_network;
    uint32_t node = NODE(vertex), into = network->into[node];

    if (vertex == EXIT(node)) {
        if (into != NO_INDEX)
            relax(network, vertex, ENTRY(node), 0, NO_INDEX);
        follow_links(search, node);
    } else if (into == NO_INDEX) {
        relax(network, vertex, EXIT(node), 0, NO_INDEX);
    } else {
        relax(network, vertex, EXIT(search->problem->links.at[into].from),
              -search_link_cost(search, into), into);
    }
}

/* Adds the path that the labels hold, walking back from the destination. */
static void augment(const struct path_search *search)
{
    struct flow_network *network = &search->space->flow_network;
    uint32_t vertex = ENTRY(search->flow->to);

    while (vertex != EXIT(search->flow->from)) {
        uint32_t node = NODE(vertex), link = network->frontier.labels[vertex].link;
        bool entry = vertex == ENTRY(node);

        if (node == search->flow->to)
            vec_push(&network->last, link);
        else if (entry)
            network->into[node] = link;
        if (link == NO_INDEX)
            vertex = entry ? EXIT(node) : ENTRY(node);
        else if (entry)
            vertex = EXIT(search->problem->links.at[link].from);
        else
            vertex = ENTRY(search->problem->links.at[link].to);
    }
}

static bool add_path(const struct path_search *search)
{
    struct flow_network *network = &search->space->flow_network;
    struct frontier *frontier = &network->frontier;
    size_t first = network->settled.count;
    uint32_t goal = ENTRY(search->flow->to);

    frontier_start(frontier, 2 * search->problem->nodes.count, EXIT(search->flow->from));
    while (frontier_nearest(frontier) < frontier_distance(frontier, goal)) {
        uint32_t vertex = frontier_take(frontier);

        vec_push(&network->settled, vertex);
        expand(search, vertex);
    }

    double length = frontier_distance(frontier, goal);

    if (isinf(length))
        return false;
    for (size_t i = first; i < network->settled.count; i++) {
        uint32_t vertex = network->settled.at[i];

        network->potential[vertex] += frontier_distance(frontier, vertex) - length;
    }
    augment(search);
    return true;
}

static bool trace(const struct path_search *search, uint32_t last, struct path *out)
{
    const uint32_t *into = search->space->flow_network.into;
    const struct link *links = search->problem->links.at;
    uint32_t count = 0;

    for (uint32_t link = last; link != NO_INDEX; link = into[links[link].from])
        if (++count > GLBF_MAX_HOPS)
            return false;
    out->hop_count = count;
    for (uint32_t link = last; link != NO_INDEX; link = into[links[link].from])
        out->links[--count] = link;
    return true;
}

/* Most failures are at an end, and finding that out by a search could cover the whole network. */
static bool has_enough_links(const struct path_search *search, enum direction direction,
                             uint32_t end)
{
    struct arcs arcs = adjacency_arcs(&search->space->adjacency, direction, end);
    uint32_t usable = 0;

    for (uint32_t i = 0; i < arcs.count && usable < search->flow->replicas; i++)
        usable += !search_node_banned(search, arcs.at[i].node) &&
                  !isinf(search_arc_cost(search, &arcs.at[i]));
    return usable == search->flow->replicas;
}

enum obstacle_kind disjoint_paths(const struct path_search *search, struct path_set *out)
{
    struct flow_network *network = &search->space->flow_network;
    size_t links = search->problem->links.count;

    if (!has_enough_links(search, FORWARD, search->flow->from) ||
        !has_enough_links(search, BACKWARD, search->flow->to))
        return OBSTACLE_NO_PATH;
    if (!network->into)
        allocate(network, search->problem->nodes.count);
    clear(network);
    network->radius = shortest_surroundings(
        search, &network->around,
        links > SMALL_NETWORK ? (size_t)(SURROUNDINGS * sqrt((double)links)) : 0);
    out->count = search->flow->replicas;
    for (uint32_t i = 0; i < out->count; i++)
        if (!add_path(search))
            return OBSTACLE_NO_PATH;
    for (uint32_t i = 0; i < out->count; i++)
        if (!trace(search, network->last.at[i], &out->at[i]))
            return OBSTACLE_TOO_MANY_HOPS;
    return OBSTACLE_NONE;
}
