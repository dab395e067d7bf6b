// SPDX-License-Identifier: BSD-2-Clause
/* The paper's arithmetic and search, on problems of our own. */
#include <math.h>
#include <string.h>

#include "tests/unit/planning.h"
#include "tests/unit/unit.h"

#define assert_near(value, expected) assert_true(fabs((value) - (expected)) < 1e-9)

static struct plan paper_plan(const struct problem *problem, unsigned ignore)
{
    struct plan plan;

    plan_problem(problem, &(struct plan_options){.calculus = CALCULUS_PAPER, .ignore = ignore},
                 &plan);
    return plan;
}

TEST(budgets_follow_the_printed_formulas)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab bc db", plain_link);
    problem.nodes.at[1].processing = 2 * MS;
    add_flow(&problem, "f", "ac", (struct flow){LAX, .packet = 1250, .burst = 3});
    add_flow(&problem, "g", "db",
             (struct flow){.latency = 4 * MS, .tolerance = 2 * MS, .packet = 2500, .burst = 2});

    AUTO_PLAN plan = paper_plan(&problem, 0);
    const struct route *f = plan.flows.at[0].routes, *g = plan.flows.at[1].routes;

    /* 0.01 Mb at 100 Mbit/s counts as 0.0001 ms, and g counts at b although it ends there. */
    assert_near(f->min_budget_ms, 40 - 4 - 0.0002);
    assert_near(f->max_budget_ms, f->min_budget_ms + 20 - (0.02 + 0.02 + 0.04) / 100);
    assert_near(f->hop_delay_ms, f->min_budget_ms / 2);
    assert_int_equal(plan.flows.at[0].latency, 40 * MS);
    assert_near(g->min_budget_ms, -1.0002);
    assert_near(g->hop_delay_ms, 0);
}

TEST(replicas_of_equal_reliability_both_count)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab bd ac cd",
               (struct link){.delay = MS, .rate = 1e8, .reliability = 0.9});
    add_flow(&problem, "f", "ad", (struct flow){LAX, .replicas = 2});

    AUTO_PLAN plan = paper_plan(&problem, 0);
    AUTO_PLAN plain = paper_plan(&problem, IGNORE_PROTECTION);

    assert_int_equal(plan.flows.at[0].route_count, 2);
    assert_near(plan.flows.at[0].reliability, 1 - 0.19 * 0.19);
    assert_int_equal(plain.flows.at[0].route_count, 1);
}

static void add_flows(struct problem *problem, int count, const char *ends, struct flow like)
{
    for (int i = 0; i < count; i++) {
        AUTO_FREE char *id = xasprintf("%s%d", ends, i);

        add_flow(problem, id, ends, like);
    }
}

TEST(the_first_choice_is_revisited_across_many_others)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "am mb cm md ax xy yb pq pr rq", plain_link);
    add_flow(&problem, "first", "ab", (struct flow){LAX});
    add_flows(&problem, 60, "pq", (struct flow){LAX});
    add_avoid(&problem, add_flow(&problem, "last", "cd", (struct flow){LAX}), "first");

    AUTO_PLAN plan = paper_plan(&problem, 0);
    AUTO_PLAN plain = paper_plan(&problem, IGNORE_ANTI_AFFINITY);

    assert_string_equal(route_text(&problem, plan.flows.at[0].routes), "axyb");
    assert_string_equal(route_text(&problem, plan.flows.at[60].routes), "pq");
    assert_string_equal(route_text(&problem, plain.flows.at[0].routes), "amb");
}

TEST(one_flow_that_does_not_fit_fails_them_all)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab", plain_link);
    add_flows(&problem, 2, "ab", (struct flow){LAX, .rate = 50e6});

    AUTO_PLAN plan = paper_plan(&problem, 0);

    assert_false(plan.gave_up);
    assert_int_equal(plan.flows.at[0].reason, REFUSAL_BANDWIDTH);
    assert_string_equal(plan.flows.at[0].binding_flow, "ab1");
}

TEST(an_exponential_search_is_given_up)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab ac cb", plain_link);
    add_flows(&problem, 49, "ab", (struct flow){LAX, .rate = 4e6});

    AUTO_PLAN plan = paper_plan(&problem, 0);

    assert_true(plan.gave_up);
    assert_non_null(strstr(plan.flows.at[0].detail, "gave up"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(budgets_follow_the_printed_formulas),
        cmocka_unit_test(replicas_of_equal_reliability_both_count),
        cmocka_unit_test(the_first_choice_is_revisited_across_many_others),
        cmocka_unit_test(one_flow_that_does_not_fit_fails_them_all),
        cmocka_unit_test(an_exponential_search_is_given_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
