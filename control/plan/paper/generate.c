// SPDX-License-Identifier: BSD-2-Clause
#include "control/plan/paper/generate.h"

#include <math.h>

#include "control/plan/paper/fewest_hops.h"

#define EDGE_PROBABILITY 0.7

static uint32_t between(struct rng *rng, uint32_t least, uint32_t most)
{
    return least + rng_below(rng, most - least + 1);
}

static void add_cable(struct problem *problem, uint32_t a, uint32_t b, struct rng *rng)
{
    struct link link = {.from = a, .to = b};

    link.delay = between(rng, 1, 5) * NS_PER_MS;
    link.rate = between(rng, 500, 1500) * 1e6;
    link.reliability = between(rng, 9900, 9990) / 1e4;
    problem_add_link(problem, link);
    link.from = b;
    link.to = a;
    problem_add_link(problem, link);
}

/* The source of a random link is a node drawn in proportion to its links. */
static void attach_by_preference(struct problem *problem, struct rng *rng)
{
    uint32_t degree = (uint32_t)log2((double)problem->nodes.count);

    for (uint32_t leaf = 1; leaf <= degree; leaf++)
        add_cable(problem, 0, leaf, rng);
    for (uint32_t node = degree + 1; node < problem->nodes.count; node++) {
        uint32_t earlier = problem->links.count;

        while (problem->links.count < earlier + 2 * degree) {
            uint32_t other = problem->links.at[rng_below(rng, earlier)].from;

            if (problem_find_link(problem, other, node) == NO_INDEX)
                add_cable(problem, other, node, rng);
        }
    }
}

void generate_network(struct problem *problem, enum random_network kind, uint32_t nodes,
                      struct rng *rng)
{
    for (uint32_t i = 0; i < nodes; i++)
        problem_add_node(problem, (struct node){.name = xasprintf("n%u", i),
                                                .processing = between(rng, 1, 5) * NS_PER_MS});
    if (kind == NETWORK_BARABASI_ALBERT) {
        attach_by_preference(problem, rng);
        return;
    }
    for (uint32_t a = 0; a < nodes; a++)
        for (uint32_t b = a + 1; b < nodes; b++)
            if (rng_unit(rng) < EDGE_PROBABILITY)
                add_cable(problem, a, b, rng);
}

/* The nodes that may be a flow's ends. */
struct flow_ends {
    uint32_t *part;          /* by node: a node that stands for its connected part */
    position_list *members;  /* by such a node */
    position_list with_peer; /* all whose part has another */
};

static uint32_t part_of(uint32_t *part, uint32_t node)
{
    while (part[node] != node)
        node = part[node] = part[part[node]];
    return node;
}

static void find_ends(const struct problem *problem, uint32_t min_links, struct flow_ends *ends)
{
    size_t count = problem->nodes.count;
    AUTO_FREE uint32_t *links = xcalloc(count, sizeof(*links));

    *ends =
        (struct flow_ends){xcalloc(count, sizeof(uint32_t)), xcalloc(count, sizeof(position_list))};
    for (uint32_t node = 0; node < count; node++)
        ends->part[node] = node;
    vec_each (link, &problem->links) {
        uint32_t from = part_of(ends->part, link->from), to = part_of(ends->part, link->to);

        ends->part[from] = to;
        links[link->from]++;
        links[link->to] += link->reverse == NO_INDEX;
    }
    for (uint32_t node = 0; node < count; node++)
        if (links[node] >= min_links)
            vec_push(&ends->members[part_of(ends->part, node)], node);
    for (uint32_t node = 0; node < count; node++)
        if (links[node] >= min_links && ends->members[part_of(ends->part, node)].count > 1)
            vec_push(&ends->with_peer, node);
}

static void ends_free(struct flow_ends *ends, size_t nodes)
{
    for (size_t i = 0; i < nodes; i++)
        vec_free(&ends->members[i]);
    free(ends->members);
    free(ends->part);
    vec_free(&ends->with_peer);
}

static struct flow draw_flow(const struct flow_ends *ends, double protected_share, struct rng *rng)
{
    struct flow flow = {.packet = 1000, .burst = 3, .weight = 1};

    flow.from = flow.to = ends->with_peer.at[rng_below(rng, ends->with_peer.count)];

    const position_list *peers = &ends->members[part_of(ends->part, flow.from)];

    while (flow.to == flow.from)
        flow.to = peers->at[rng_below(rng, peers->count)];
    flow.rate = between(rng, 2, 8) * 1e6;
    flow.latency = between(rng, 30, 60) * NS_PER_MS;
    flow.tolerance = between(rng, 10, 20) * NS_PER_MS;
    flow.reliability = between(rng, 8000, 9000) / 1e4;
    flow.replicas = 1 + (rng_unit(rng) < protected_share);
    return flow;
}

/* No flow is in two pairs. */
static void pair_flows(struct flow *flows, uint32_t count, uint32_t pairs, struct rng *rng)
{
    for (uint32_t made = 0; made < pairs && made < count / 2;) {
        struct flow *a = &flows[rng_below(rng, count)], *b = &flows[rng_below(rng, count)];

        if (a != b && !a->avoid.count && !b->avoid.count) {
            vec_push(&a->avoid, xstrdup(b->id));
            vec_push(&b->avoid, xstrdup(a->id));
            made++;
        }
    }
}

static void list_candidates(struct problem *problem, size_t first_flow, uint32_t limit)
{
    struct adjacency adjacency CLEANUP(adjacency_free);
    position_list paths = {0};

    adjacency_init(&adjacency, problem);
    for (size_t i = first_flow; i < problem->flows.count; i++) {
        const struct flow *flow = &problem->flows.at[i];

        if (problem_find_candidate(problem, flow->from, flow->to) != NO_INDEX)
            continue;
        paths.count = 0;
        fewest_hop_paths(&adjacency, flow->from, flow->to, limit, &paths);
        for (size_t at = 0; at < paths.count; at += paths.at[at] + 1)
            problem_add_candidate(problem, &paths.at[at + 1], paths.at[at]);
    }
    vec_free(&paths);
}

int generate_flows(struct problem *problem, const struct random_flows *wanted, struct rng *rng,
                   struct error *err)
{
    size_t first = problem->flows.count;
    struct flow_ends ends;

    find_ends(problem, wanted->min_links, &ends);
    for (uint32_t number = 0; ends.with_peer.count && problem->flows.count < first + wanted->count;
         number++) {
        AUTO_FREE char *id = xasprintf("f%u", number);

        if (problem_find_flow(problem, id) == NO_INDEX) {
            struct flow flow = draw_flow(&ends, wanted->protected_share, rng);

            flow.id = TAKE(id, NULL);
            problem_add_flow(problem, flow);
        }
    }
    ends_free(&ends, problem->nodes.count);
    if (wanted->count == 0)
        return 0;
    if (problem->flows.count == first)
        return error_input(err, "the network has no two connected nodes with %u or more links each",
                           wanted->min_links);
    pair_flows(problem->flows.at + first, wanted->count, wanted->avoid_pairs, rng);
    if (wanted->candidates)
        list_candidates(problem, first, wanted->candidates);
    return 0;
}
