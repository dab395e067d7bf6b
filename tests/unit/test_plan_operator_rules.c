// SPDX-License-Identifier: BSD-2-Clause
/* Labels, risks, domains and --minimise, in seeded random problems and in a running planner. */
#include "tests/unit/planning.h"
#include "tests/unit/unit.h"

static void maybe_add(struct rng *rng, uint32_t percent, name_list *names, const char *name)
{
    if (rng_below(rng, 100) < percent)
        vec_push(names, xstrdup(name));
}

static struct problem ruled_problem(uint64_t seed, uint32_t flows)
{
    static const char *const names[] = {"north", "south", "east", "west"};
    struct rng rng = {seed};
    struct problem problem = random_problem(&rng, 6 + seed % 4, 16 + seed % 5, flows);

    vec_each (node, &problem.nodes) {
        maybe_add(&rng, 85, &node->labels, "trusted");
        maybe_add(&rng, 15, &node->risks, names[rng_below(&rng, 4)]);
        node->domain = rng_below(&rng, 4) ? xstrdup(names[rng_below(&rng, 4)]) : NULL;
        node->power = rng_below(&rng, 50);
    }
    vec_each (link, &problem.links) {
        maybe_add(&rng, 70, &link->labels, "encrypted");
        maybe_add(&rng, 20, &link->risks, names[rng_below(&rng, 4)]);
        link->has_cost = rng_below(&rng, 2);
        link->cost = rng_below(&rng, 9);
        link->power = rng_below(&rng, 9);
    }
    vec_each (flow, &problem.flows) {
        maybe_add(&rng, 25, &flow->require, "encrypted");
        maybe_add(&rng, 15, &flow->require_nodes, "trusted");
        maybe_add(&rng, 15, &flow->exclude, "east");
        flow->max_domains = rng_below(&rng, 4) ? 0 : 1 + rng_below(&rng, 2);
    }
    return problem;
}

TEST(a_minimised_plan_is_valid_and_has_no_less_weight)
{
    for (uint64_t seed = 0; seed < 8; seed++) {
        AUTO_PROBLEM problem = ruled_problem(seed, 16);
        struct plan_options options = {.order = seed % 4 > 1};
        AUTO_PLAN usual = valid_plan(&problem, options);

        options.minimise = seed % 2 ? MINIMISE_COST : MINIMISE_POWER;

        AUTO_PLAN plan = valid_plan(&problem, options);

        assert_true(admitted_weight(&problem, &plan) >= admitted_weight(&problem, &usual));
    }
}

TEST(additions_and_repairs_keep_the_rules)
{
    int repaired = 0, relaxed = 0;

    for (uint64_t seed = 0; seed < 12; seed++) {
        AUTO_PROBLEM problem = ruled_problem(seed, 24);
        struct planner *planner =
            planner_new(&problem, &(struct plan_options){.minimise = seed % 3});

        for (uint32_t flow = 0; flow < problem.flows.count; flow++) {
            if (planner_add(planner, flow))
                continue;

            const struct placement *refusal = &planner_plan(planner)->flows.at[flow];
            uint32_t count = refusal->alternative_count;

            if (count == 0 || refusal->alternatives[count - 1].changes < CHANGE_LABELS ||
                (refusal->alternatives[count - 1].changes & CHANGE_AVOID))
                continue;
            alternative_apply(&refusal->alternatives[count - 1], &problem.flows.at[flow]);
            assert_true(planner_add(planner, flow));
            relaxed++;
        }
        for (uint32_t flow = 0; flow < problem.flows.count; flow++) {
            const struct placement *placement = &planner_plan(planner)->flows.at[flow];

            if (!placement->admitted || placement->routes->hop_count == 0)
                continue;

            uint32_t link = placement->routes->hops->link;

            planner_set_link_up(planner, link, false);
            repaired += planner_repair(planner, flow);
            planner_set_link_up(planner, link, true);
            assert_valid(&problem, planner_plan(planner));
        }
        planner_free(planner);
    }
    assert_true(repaired > 20 && relaxed > 20);
}

TEST(a_repair_takes_the_cheapest_way_round)
{
    AUTO_PROBLEM problem = {0};
    struct link dear = plain_link;

    dear.has_cost = true;
    dear.cost = 9;
    add_cables(&problem, "az ac cd dz", plain_link);
    add_cables(&problem, "ab bz", dear);
    add_flow(&problem, "f", "az", (struct flow){LAX});

    struct planner *planner =
        planner_new(&problem, &(struct plan_options){.minimise = MINIMISE_COST});

    assert_true(planner_add(planner, 0));
    planner_set_link_up(planner, 0, false);
    assert_true(planner_repair(planner, 0));
    assert_string_equal(route_text(&problem, planner_plan(planner)->flows.at->routes), "acdz");
    planner_free(planner);
}

TEST(a_stored_flow_is_not_taken_over_where_a_rule_now_forbids_it)
{
    for (int change = 0; change < 3; change++) {
        AUTO_PROBLEM problem = {0};

        add_cables(&problem, "ab bz ac cz xy", plain_link);
        add_flow(&problem, "other", "xy", (struct flow){LAX});
        add_avoid(&problem, add_flow(&problem, "f", "az", (struct flow){LAX, .replicas = 2}),
                  "other");
        vec_push(&problem.flows.at[1].exclude, xstrdup("public"));

        AUTO_PLAN plan = valid_plan(&problem, (struct plan_options){0});
        struct node *b = &problem.nodes.at[node_named(&problem, 'b')];

        vec_push(&b->risks, xstrdup("duct"));
        if (change == 0)
            vec_push(&b->labels, xstrdup("public"));
        else
            vec_push(&problem.nodes.at[node_named(&problem, change == 1 ? 'c' : 'x')].risks,
                     xstrdup("duct"));

        struct planner *planner = planner_new(&problem, &(struct plan_options){0});

        assert_true(planner_restore(planner, 0, &plan.flows.at[0]));
        assert_false(planner_restore(planner, 1, &plan.flows.at[1]));
        assert_false(planner_keep(planner, 1, &plan.flows.at[1]));
        planner_free(planner);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_minimised_plan_is_valid_and_has_no_less_weight),
        cmocka_unit_test(additions_and_repairs_keep_the_rules),
        cmocka_unit_test(a_repair_takes_the_cheapest_way_round),
        cmocka_unit_test(a_stored_flow_is_not_taken_over_where_a_rule_now_forbids_it),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
