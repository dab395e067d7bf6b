// SPDX-License-Identifier: BSD-2-Clause
/* The planner against an exhaustive search of tiny problems, with one priority. */
#include <math.h>

#include "control/model/path.h"
#include "tests/unit/planning.h"
#include "tests/unit/unit.h"

#define MAX_ROUTES 32

struct oracle {
    const struct problem *problem;
    struct path paths[MAX_ROUTES];
    const struct flow *flows[MAX_ROUTES];
    uint32_t count;
    uint32_t last_flow;
    double best;
};

static bool avoids(const struct oracle *oracle, const struct flow *flow, const struct flow *other)
{
    vec_each (id, &flow->avoid)
        if (problem_find_flow(oracle->problem, *id) == other - oracle->problem->flows.at)
            return true;
    return false;
}

static bool route_fits(const struct oracle *oracle, uint32_t route)
{
    const struct path *path = &oracle->paths[route];
    const struct flow *flow = oracle->flows[route];
    double latency = fmin((double)oracle->problem->nodes.at[flow->to].processing,
                          flow->deadline ? (double)flow->latency / 2 : (double)flow->tolerance);

    for (uint32_t hop = 0; hop < path->hop_count; hop++) {
        const struct link *link = &oracle->problem->links.at[path->links[hop]];
        double rate = 0, bytes = 1538;

        for (uint32_t r = 0; r < oracle->count; r++) {
            for (uint32_t h = 0; h < oracle->paths[r].hop_count; h++) {
                double size = flow_wire_bytes(oracle->flows[r], oracle->paths[r].hop_count);

                if (oracle->paths[r].links[h] == path->links[hop]) {
                    rate += oracle->flows[r]->rate * size / oracle->flows[r]->packet;
                    bytes += oracle->flows[r]->burst * size;
                }
            }
        }
        if (rate > link->rate)
            return false;
        latency += (double)(link->delay + oracle->problem->nodes.at[link->from].processing) +
                   ceil(bytes * 8e9 / link->rate);
    }
    return latency <= (double)flow_latest(oracle->flows[route]) &&
           (path->hop_count > 0 || flow_earliest(oracle->flows[route]) == 0) &&
           path_reliability(oracle->problem, path) >= oracle->flows[route]->reliability - 1e-13;
}

/* Whether all is well with the newest route. */
static bool all_fit(const struct oracle *oracle)
{
    const struct flow *flow = oracle->flows[oracle->count - 1];

    for (uint32_t r = 0; r < oracle->count; r++) {
        const struct flow *other = oracle->flows[r];

        if (!route_fits(oracle, r))
            return false;
        if (r + 1 < oracle->count &&
            (flow == other || avoids(oracle, flow, other) || avoids(oracle, other, flow)) &&
            paths_share_fate(oracle->problem, flow, &oracle->paths[oracle->count - 1], other,
                             &oracle->paths[r]))
            return false;
    }
    return true;
}

static void try_flow(struct oracle *oracle, uint32_t position, uint32_t replica, double weight);

static void try_paths(struct oracle *oracle, uint32_t flow, uint32_t replica, double weight,
                      uint32_t node, unsigned visited)
{
    struct path *path = &oracle->paths[oracle->count - 1];

    if (node == oracle->problem->flows.at[flow].to) {
        if (all_fit(oracle))
            try_flow(oracle, flow, replica + 1, weight);
        return;
    }
    vec_each (link, &oracle->problem->links) {
        if (link->from == node && !(visited >> link->to & 1)) {
            path->links[path->hop_count++] = link - oracle->problem->links.at;
            try_paths(oracle, flow, replica, weight, link->to, visited | 1U << link->to);
            path->hop_count--;
        }
    }
}

static void try_flow(struct oracle *oracle, uint32_t position, uint32_t replica, double weight)
{
    double most = weight;

    for (uint32_t i = position; i <= oracle->last_flow; i++)
        most += oracle->problem->flows.at[i].weight;
    if (position > oracle->last_flow)
        oracle->best = MAX(oracle->best, weight);
    if (most <= oracle->best)
        return;

    const struct flow *flow = &oracle->problem->flows.at[position];

    if (replica == flow->replicas) {
        try_flow(oracle, position + 1, 0, weight + flow->weight);
        return;
    }
    oracle->flows[oracle->count] = flow;
    oracle->paths[oracle->count++].hop_count = 0;
    try_paths(oracle, position, replica, weight, flow->from, 1U << flow->from);
    oracle->count--;
    if (replica == 0)
        try_flow(oracle, position + 1, 0, weight);
}

TEST(in_file_order_a_flow_is_refused_only_if_no_routes_fit)
{
    int admitted = 0, refused = 0;

    for (uint64_t seed = 0; seed < 400; seed++) {
        struct rng rng = {seed};
        AUTO_PROBLEM problem = random_problem(&rng, 4 + seed % 4, 8 + seed % 6, 10);
        AUTO_PLAN plan =
            valid_plan(&problem, (struct plan_options){.order = ORDER_FILE, .priorities = 1});
        struct oracle oracle = {.problem = &problem};

        for (uint32_t i = 0; i < problem.flows.count; i++) {
            const struct placement *placement = &plan.flows.at[i];

            oracle.last_flow = i;
            oracle.best = 0;
            try_flow(&oracle, i, 0, 0);
            assert_int_equal(placement->admitted, oracle.best > 0);
            for (uint32_t r = 0; r < placement->route_count; r++) {
                oracle.flows[oracle.count] = &problem.flows.at[i];
                path_from_route(&placement->routes[r], &oracle.paths[oracle.count++]);
            }
            admitted += placement->admitted;
            refused += !placement->admitted;
        }
    }
    assert_true(admitted > 1000 && refused > 1000);
}

TEST(the_best_order_finds_the_greatest_weight)
{
    int better_than_file_order = 0;

    for (uint64_t seed = 0; seed < 150; seed++) {
        struct rng rng = {seed};
        AUTO_PROBLEM problem = random_problem(&rng, 4 + seed % 2, 6 + seed % 3, 8);
        AUTO_PLAN best = valid_plan(&problem, (struct plan_options){.priorities = 1});
        AUTO_PLAN file =
            valid_plan(&problem, (struct plan_options){.order = ORDER_FILE, .priorities = 1});
        struct oracle oracle = {.problem = &problem, .last_flow = problem.flows.count - 1};

        try_flow(&oracle, 0, 0, 0);
        if (admitted_weight(&problem, &best) != oracle.best)
            fail_msg("seed %lu: %g, not %g", seed, admitted_weight(&problem, &best), oracle.best);
        better_than_file_order += oracle.best > admitted_weight(&problem, &file);
    }
    assert_true(better_than_file_order > 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(in_file_order_a_flow_is_refused_only_if_no_routes_fit),
        cmocka_unit_test(the_best_order_finds_the_greatest_weight),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
