// SPDX-License-Identifier: BSD-2-Clause
/* The search for disjoint paths, which works differently on a large network. */
#include "control/plan/paper/generate.h"
#include "control/plan/route/methods.h"
#include "tests/unit/planning.h"
#include "tests/unit/unit.h"

#define NODES 80
#define PAIRS 60

/* What the paths that are cheapest in sum cost, or -1 if there are none. */
static double least_cost(const struct problem *problem, const struct flow *flow, enum metric metric)
{
    CLEANUP(loads_free) struct loads loads;
    CLEANUP(search_space_free) struct search_space space;
    struct path_query query = {.flow = flow, .metric = metric};
    struct path_search search;
    struct path_set paths;
    double cost = 0;

    loads_init(&loads, problem, 0);
    search_space_init(&space, &loads, 0);
    assert_true(search_start(&search, &space, &query));
    if (disjoint_paths(&search, &paths))
        return -1;
    for (uint32_t i = 0; i < paths.count; i++) {
        for (uint32_t hop = 0; hop < paths.at[i].hop_count; hop++)
            cost += search_link_cost(&search, paths.at[i].links[hop]);
        for (uint32_t j = 0; j < i; j++)
            assert_false(paths_share_fate(problem, flow, &paths.at[i], flow, &paths.at[j]));
    }
    return cost;
}

TEST(links_out_of_reach_change_no_cost)
{
    AUTO_PROBLEM small = {0};
    AUTO_PROBLEM large = {0};
    struct rng rng = {2};

    generate_network(&small, NETWORK_BARABASI_ALBERT, NODES, &(struct rng){1});
    generate_network(&large, NETWORK_BARABASI_ALBERT, NODES, &(struct rng){1});
    assert_in_range(small.links.count, SMALL_NETWORK / 2, SMALL_NETWORK);
    while (large.links.count <= SMALL_NETWORK)
        add_cables(&large, "yz", plain_link);
    for (uint32_t pair = 0; pair < PAIRS; pair++) {
        struct flow flow = {.packet = 500, .burst = 1, .replicas = 2 + pair % 3, .rate = 1e6, LAX};

        flow.from = rng_below(&rng, NODES);
        flow.to = (flow.from + 1 + rng_below(&rng, NODES - 1)) % NODES;
        for (enum metric metric = METRIC_FASTEST; metric <= METRIC_FEWEST; metric++) {
            double expected = least_cost(&small, &flow, metric);

            assert_true(expected > 0);
            assert_true(fabs(least_cost(&large, &flow, metric) / expected - 1) < 1e-9);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(links_out_of_reach_change_no_cost)};

    return cmocka_run_group_tests(tests, NULL, NULL);
}
