// SPDX-License-Identifier: BSD-2-Clause
/* What must hold for every problem, tried on seeded random ones. */
#include <string.h>

#include "tests/unit/planning.h"
#include "tests/unit/unit.h"

TEST(every_plan_is_valid_and_explains_its_refusals)
{
    for (uint64_t seed = 0; seed < 48; seed++) {
        struct rng rng = {seed};
        AUTO_PROBLEM problem = random_problem(&rng, 4 + seed % 13, 8 + seed % 25, 10 + seed);
        AUTO_PLAN plan =
            valid_plan(&problem, (struct plan_options){.order = seed % 3 > 0,
                                                       .ignore = seed % 5 ? 0 : seed % 8,
                                                       .priorities = seed % 7});

        vec_each (placement, &plan.flows)
            assert_true(placement->admitted || !strstr(placement->detail, "reached its bound"));
    }
}

/* Plans a random problem again for each alternative, and returns how many there were. */
static int ask_for_each_alternative(uint64_t seed, struct plan_options options)
{
    struct rng rng = {seed};
    AUTO_PROBLEM problem = random_problem(&rng, 6, 10, 24);
    AUTO_PLAN plan = valid_plan(&problem, options);
    int tried = 0;

    options.rehearse = false;
    for (uint32_t i = 0; i < plan.flows.count; i++) {
        for (uint32_t a = 0; a < plan.flows.at[i].alternative_count; a++, tried++) {
            struct flow asked = flow_copy(&problem.flows.at[i]);

            alternative_apply(&plan.flows.at[i].alternatives[a], &problem.flows.at[i]);

            AUTO_PLAN again = valid_plan(&problem, options);

            assert_true(again.flows.at[i].admitted);
            asked.id = TAKE(problem.flows.at[i].id, asked.id); /* the index points at the id */
            flow_free(&problem.flows.at[i]);
            problem.flows.at[i] = asked;
        }
    }
    return tried;
}

TEST(alternatives_are_admitted_when_planned_again_in_file_order)
{
    int tried = 0;

    for (uint64_t seed = 0; seed < 12; seed++)
        tried += ask_for_each_alternative(seed, (struct plan_options){.order = ORDER_FILE});
    assert_in_range(tried, 100, 1000);
}

/* With this seed, a new search misses the nearest latency that fits beside the first plan. */
TEST(alternatives_are_admitted_when_planned_again_in_best_order)
{
    assert_in_range(ask_for_each_alternative(31, (struct plan_options){.rehearse = true}), 5, 100);
}

TEST(alternatives_are_admitted_beside_the_best_plan)
{
    int tried = 0;

    for (uint64_t seed = 0; seed < 8; seed++) {
        struct rng rng = {seed};
        AUTO_PROBLEM problem = random_problem(&rng, 8, 14, 50);
        struct planner *planner = planner_new(&problem, &(struct plan_options){0});

        /* A changed request below has a new id, which no other flow would avoid. */
        vec_each (flow, &problem.flows)
            name_list_free(&flow->avoid);
        planner_place_all(planner);
        for (uint32_t i = 0; i < 50; i++) {
            for (uint32_t a = 0; a < planner_plan(planner)->flows.at[i].alternative_count; a++) {
                struct flow changed = flow_copy(&problem.flows.at[i]);

                changed.id[0] = 'g';
                alternative_apply(&planner_plan(planner)->flows.at[i].alternatives[a], &changed);
                assert_true(planner_add(planner, problem_add_flow(&problem, changed)));
                assert_valid(&problem, planner_plan(planner));
                planner_remove(planner, 50);
                tried++;
            }
        }
        planner_free(planner);
    }
    assert_in_range(tried, 100, 1000);
}

/* The same problem, with its nodes, cables and flows listed backwards. */
static struct problem reversed(const struct problem *problem)
{
    struct problem copy = {0};
    uint32_t last = problem->nodes.count - 1;

    for (uint32_t i = last + 1; i-- > 0;)
        problem_add_node(&copy, (struct node){xstrdup(problem->nodes.at[i].name),
                                              problem->nodes.at[i].processing});
    for (uint32_t i = problem->links.count; i-- > 0;) {
        for (uint32_t k = i; k != NO_INDEX && problem->links.at[i].parallel == 0;
             k = problem->links.at[k].next_parallel) {
            struct link link = problem->links.at[k];

            link.from = last - link.from;
            link.to = last - link.to;
            problem_add_link(&copy, link);
        }
    }
    for (uint32_t i = problem->flows.count; i-- > 0;) {
        struct flow flow = flow_copy(&problem->flows.at[i]);

        flow.from = last - flow.from;
        flow.to = last - flow.to;
        problem_add_flow(&copy, flow);
    }
    return copy;
}

TEST(the_best_plan_does_not_depend_on_the_order_of_the_input)
{
    for (uint64_t seed = 0; seed < 6; seed++) {
        struct rng rng = {seed};
        AUTO_PROBLEM problem = random_problem(&rng, 8, 16, 60);
        AUTO_PROBLEM mirror = reversed(&problem);
        AUTO_PLAN plan = valid_plan(&problem, (struct plan_options){0});
        AUTO_PLAN other = valid_plan(&mirror, (struct plan_options){0});

        for (uint32_t i = 0; i < 60; i++) {
            const struct placement *a = &plan.flows.at[i], *b = &other.flows.at[59 - i];

            assert_int_equal(a->route_count, b->route_count);
            assert_string_equal(a->detail ?: "", b->detail ?: "");
            for (uint32_t r = 0; r < a->route_count; r++) {
                assert_int_equal(a->routes[r].hop_count, b->routes[r].hop_count);
                for (uint32_t h = 0; h < a->routes[r].hop_count; h++) {
                    const struct hop *x = &a->routes[r].hops[h], *y = &b->routes[r].hops[h];

                    assert_int_equal(problem.links.at[x->link].to, 7 - mirror.links.at[y->link].to);
                    assert_int_equal(x->dwell, y->dwell);
                    assert_int_equal(x->priority, y->priority);
                }
            }
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_plan_is_valid_and_explains_its_refusals),
        cmocka_unit_test(alternatives_are_admitted_when_planned_again_in_file_order),
        cmocka_unit_test(alternatives_are_admitted_when_planned_again_in_best_order),
        cmocka_unit_test(alternatives_are_admitted_beside_the_best_plan),
        cmocka_unit_test(the_best_plan_does_not_depend_on_the_order_of_the_input),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
