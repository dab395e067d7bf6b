// SPDX-License-Identifier: BSD-2-Clause
/* Networks that have little time or rate to spare. */
#include <stdio.h>
#include <string.h>

#include "tests/unit/planning.h"
#include "tests/unit/unit.h"

#define NODES 100
#define FLOWS 4000

static const struct plan_options best = {0};

static void add_numbered_flow(struct problem *problem, const char *ends, struct flow like)
{
    char id[16];

    snprintf(id, sizeof(id), "f%zu", problem->flows.count);
    add_flow(problem, id, ends, like);
}

/* The bound of docs/model.md, for flows that all cross the same links of 100 Mbit/s. */
static double hop_time(const struct problem *problem, const int *priorities, size_t own)
{
    double bits = 8 * 1538, rate = 100e6;

    for (size_t i = 0; i < problem->flows.count; i++) {
        uint32_t bytes = flow_wire_bytes(&problem->flows.at[i], 4);

        if (priorities[i] <= priorities[own])
            bits += 8 * bytes;
        if (priorities[i] < priorities[own])
            rate -= flow_wire_rate(&problem->flows.at[i], bytes);
    }
    return (double)MS + bits / rate * NS_PER_S;
}

/* Each flow's deadline is little more than it would need with some random priorities. */
TEST(flows_fit_whose_priorities_must_differ_from_hop_to_hop)
{
    double admitted = 0, in_order = 0, asked = 0;

    for (uint64_t seed = 0; seed < 10; seed++) {
        struct rng rng = {seed};
        AUTO_PROBLEM problem = {0};
        int priorities[10];

        add_cables(&problem, "ab bc cd de", plain_link);
        for (size_t i = 0; i < ARRAY_SIZE(priorities); i++)
            add_numbered_flow(&problem, "ae",
                              (struct flow){.packet = 200 + rng_below(&rng, 1000),
                                            .rate = 1e5,
                                            .latency = 10 * US,
                                            .deadline = true});
        for (int hop = 0; hop < 4; hop++) {
            for (size_t i = 0; i < ARRAY_SIZE(priorities); i++)
                priorities[i] = (int)rng_below(&rng, GLBF_PRIORITIES);
            for (size_t i = 0; i < ARRAY_SIZE(priorities); i++)
                problem.flows.at[i].latency += (ns_t)hop_time(&problem, priorities, i);
        }

        AUTO_PLAN plan = valid_plan(&problem, best);
        AUTO_PLAN first = valid_plan(&problem, (struct plan_options){.order = ORDER_FILE});

        admitted += admitted_weight(&problem, &plan);
        in_order += admitted_weight(&problem, &first);
        asked += (double)problem.flows.count;
    }
    assert_true(admitted >= 0.98 * asked);
    assert_true(in_order < admitted);
}

/* It has over 1,000 links, and room for about half of its flows. */
static struct problem full_network(void)
{
    struct problem problem = {0};
    struct rng rng = {1};

    for (uint32_t i = 0; i < NODES; i++)
        problem_add_node(&problem, (struct node){.name = xasprintf("n%u", i)});
    for (uint32_t i = 0; i < 6 * NODES; i++) {
        struct link link = {.from = i % NODES, .delay = MS, .rate = 20e6, .reliability = 1};

        link.to = (link.from + 1 + rng_below(&rng, NODES - 1)) % NODES;
        problem_add_link(&problem, link);
        link.to = TAKE(link.from, link.to);
        problem_add_link(&problem, link);
    }
    for (uint32_t i = 0; i < FLOWS; i++) {
        struct flow flow = {LAX, .id = xasprintf("f%u", i), .packet = 1000, .burst = 1,
                            .weight = 1};

        flow.from = rng_below(&rng, NODES);
        flow.to = (flow.from + 1 + rng_below(&rng, NODES - 1)) % NODES;
        flow.replicas = i % 3 ? 1 : 2;
        flow.rate = 2e6 + 1e6 * (double)rng_below(&rng, 7);
        problem_add_flow(&problem, flow);
    }
    return problem;
}

static bool admits_at(struct planner *planner, struct problem *problem, uint32_t flow, double rate)
{
    struct flow changed = flow_copy(&problem->flows.at[flow]);

    changed.id[0] = 'g';
    changed.rate = rate;

    bool admitted = planner_add(planner, problem_add_flow(problem, changed));

    planner_remove(planner, FLOWS);
    return admitted;
}

TEST(a_full_networks_refusals_offer_a_rate_that_fits_and_is_near_the_most)
{
    AUTO_PROBLEM problem = full_network();
    struct planner *planner = planner_new(&problem, &best);
    int refused = 0, tried = 0, far_off = 0;

    planner_place_all(planner);
    assert_valid(&problem, planner_plan(planner));
    for (uint32_t i = 0; i < FLOWS; i++) {
        const struct placement *refusal = &planner_plan(planner)->flows.at[i];

        if (refusal->admitted)
            continue;
        assert_int_equal(refusal->reason, REFUSAL_BANDWIDTH);
        assert_true(refusal->has_binding_link && strstr(refusal->detail, "; it fits "));
        if (refused++ % 20 || refusal->alternatives->changes != CHANGE_RATE)
            continue;

        double rate = refusal->alternatives->rate;

        assert_true(admits_at(planner, &problem, i, rate));
        far_off += admits_at(planner, &problem, i, 1.5 * rate);
        tried++;
    }
    assert_in_range(refused, FLOWS / 4, FLOWS * 3 / 5);
    assert_in_range(tried, 50, 200);
    assert_in_range(far_off, 0, tried / 10);
    planner_free(planner);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(flows_fit_whose_priorities_must_differ_from_hop_to_hop),
        cmocka_unit_test(a_full_networks_refusals_offer_a_rate_that_fits_and_is_near_the_most),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
