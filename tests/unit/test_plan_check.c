// SPDX-License-Identifier: BSD-2-Clause
/* For each rule of the checker, a plan that breaks that rule and no other. */
#include "control/plan/check.h"
#include "glbf/limits.h"
#include "tests/unit/planning.h"
#include "tests/unit/unit.h"

enum {
    SINGLE, /* on abd */
    DOUBLE, /* on abd and acd */
};

static struct problem problem;
static struct plan plan;

static int set_up(void **state __attribute__((unused)))
{
    struct flow flow = {.latency = 20 * MS, .tolerance = MS};

    add_cables(&problem, "ab bd ac cd",
               (struct link){.delay = MS, .rate = 1e8, .reliability = 0.9});
    pin_path(&problem, add_flow(&problem, "single", "ad", flow), "abd");
    flow.replicas = 2;
    add_flow(&problem, "double", "ad", flow);
    plan = valid_plan(&problem, (struct plan_options){.priorities = 1});
    return admitted_weight(&problem, &plan) != 2;
}

static int tear_down(void **state __attribute__((unused)))
{
    plan_free(&plan);
    problem_free(&problem);
    return 0;
}

static void assert_breaks_only(enum check_rule rule)
{
    violation_list faults CLEANUP(violation_list_free) = {0};

    check_plan(&problem, &plan, &faults);
    assert_true(faults.count > 0);
    vec_each (fault, &faults)
        assert_string_equal(check_rule_name(fault->rule), check_rule_name(rule));
}

static struct hop *single_hops(void)
{
    return plan.flows.at[SINGLE].routes->hops;
}

static void set_first_dwell(ns_t dwell)
{
    single_hops()[1].dwell += single_hops()[0].dwell - dwell;
    single_hops()[0].dwell = dwell;
}

TEST(a_route_that_ends_elsewhere)
{
    single_hops()[1].link = problem.links.at[single_hops()[0].link].reverse;
    assert_breaks_only(CHECK_PATH);
}

TEST(a_size_without_the_whole_header)
{
    plan.flows.at[SINGLE].routes->wire_bytes--;
    assert_breaks_only(CHECK_SIZE);
}

TEST(an_overfull_link)
{
    problem.flows.at[SINGLE].rate = 87.2e6;
    assert_valid(&problem, &plan);
    problem.flows.at[SINGLE].rate += 1;
    assert_breaks_only(CHECK_BANDWIDTH);
}

TEST(a_priority_that_no_port_has)
{
    single_hops()[0].priority = GLBF_PRIORITIES;
    assert_breaks_only(CHECK_PRIORITY);
}

TEST(a_priority_other_than_the_pinned_one)
{
    problem.flows.at[SINGLE].has_priority = true;
    problem.flows.at[SINGLE].priority = 1;
    assert_breaks_only(CHECK_PRIORITY);
}

TEST(a_dwell_below_the_queue_bound_and_processing)
{
    problem.nodes.at[node_named(&problem, 'a')].processing = 100 * US;
    set_first_dwell((2000 + 1538) * 80 + 100 * US);
    assert_valid(&problem, &plan);
    set_first_dwell(single_hops()[0].dwell - 10);
    assert_breaks_only(CHECK_DWELL);
}

TEST(a_dwell_that_leaves_out_the_rate_of_a_higher_class)
{
    set_first_dwell((2000 + 1538) * 80);
    single_hops()[0].priority = 1;
    assert_breaks_only(CHECK_DWELL);
}

TEST(a_dwell_that_no_header_holds)
{
    problem.flows.at[SINGLE].latency = plan.flows.at[SINGLE].latency += GLBF_MAX_DWELL_NS;
    single_hops()[0].dwell += GLBF_MAX_DWELL_NS;
    assert_breaks_only(CHECK_DWELL);
}

TEST(replicas_of_unequal_latency)
{
    plan.flows.at[DOUBLE].routes[1].hops[0].dwell += US;
    assert_breaks_only(CHECK_LATENCY);
}

TEST(a_latency_outside_the_window)
{
    problem.flows.at[SINGLE].latency += MS + 1;
    assert_breaks_only(CHECK_LATENCY);
}

TEST(a_latency_that_leaves_the_last_node_no_time_to_be_late)
{
    problem.nodes.at[node_named(&problem, 'd')].processing = 300 * US;
    problem.flows.at[SINGLE].latency -= 700 * US;
    assert_valid(&problem, &plan);
    problem.flows.at[SINGLE].latency -= 10;
    assert_breaks_only(CHECK_LATENCY);
}

TEST(a_last_node_that_is_slower_than_half_the_window_takes_only_that_half)
{
    problem.nodes.at[node_named(&problem, 'd')].processing = 5 * MS;
    assert_valid(&problem, &plan);
    problem.flows.at[SINGLE].latency -= 10;
    assert_breaks_only(CHECK_LATENCY);
}

TEST(a_route_that_is_not_reliable_enough)
{
    problem.flows.at[DOUBLE].reliability = 0.82;
    assert_breaks_only(CHECK_RELIABILITY);
}

TEST(a_misstated_reliability)
{
    plan.flows.at[DOUBLE].reliability = 0.81 * 0.81;
    assert_breaks_only(CHECK_RELIABILITY);
}

TEST(a_missing_replica)
{
    problem.flows.at[SINGLE].replicas = 2;
    assert_breaks_only(CHECK_PROTECTION);
}

TEST(replicas_that_share_fate)
{
    struct route *routes = plan.flows.at[DOUBLE].routes;

    routes[1].hops[0] = routes[0].hops[0];
    routes[1].hops[1] = routes[0].hops[1];
    assert_breaks_only(CHECK_PROTECTION);
}

TEST(flows_that_should_avoid_each_other)
{
    add_avoid(&problem, SINGLE, "double");
    assert_breaks_only(CHECK_ANTI_AFFINITY);
    plan.ignore = IGNORE_ANTI_AFFINITY;
    assert_valid(&problem, &plan);
}

TEST(a_route_that_is_no_candidate)
{
    add_candidate(&problem, "acd");
    assert_breaks_only(CHECK_CANDIDATES);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(a_route_that_ends_elsewhere, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_size_without_the_whole_header, set_up, tear_down),
        cmocka_unit_test_setup_teardown(an_overfull_link, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_priority_that_no_port_has, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_priority_other_than_the_pinned_one, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_dwell_below_the_queue_bound_and_processing, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_dwell_that_leaves_out_the_rate_of_a_higher_class, set_up,
                                        tear_down),
        cmocka_unit_test_setup_teardown(a_dwell_that_no_header_holds, set_up, tear_down),
        cmocka_unit_test_setup_teardown(replicas_of_unequal_latency, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_latency_outside_the_window, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_latency_that_leaves_the_last_node_no_time_to_be_late,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(
            a_last_node_that_is_slower_than_half_the_window_takes_only_that_half, set_up,
            tear_down),
        cmocka_unit_test_setup_teardown(a_route_that_is_not_reliable_enough, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_misstated_reliability, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_missing_replica, set_up, tear_down),
        cmocka_unit_test_setup_teardown(replicas_that_share_fate, set_up, tear_down),
        cmocka_unit_test_setup_teardown(flows_that_should_avoid_each_other, set_up, tear_down),
        cmocka_unit_test_setup_teardown(a_route_that_is_no_candidate, set_up, tear_down),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
