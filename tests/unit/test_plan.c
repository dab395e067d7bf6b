// SPDX-License-Identifier: BSD-2-Clause
/* The wire calculus on problems small enough to work out by hand. */
#include <string.h>

#include "glbf/limits.h"
#include "tests/unit/planning.h"
#include "tests/unit/unit.h"

/* One flow of 1,000 wire bytes and a best-effort frame, at 100 Mbit/s. */
#define LONE_QUEUE ((1000 + 1538) * INT64_C(80))

static const struct plan_options best = {0}, in_order = {.order = ORDER_FILE};

static struct link link_with_delay(ns_t delay)
{
    struct link link = plain_link;

    link.delay = delay;
    return link;
}

TEST(one_hop_meets_a_window_of_zero_tolerance)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab", plain_link);
    problem.nodes.at[1].processing = 500 * US;
    add_flow(&problem, "exact", "ab", (struct flow){.latency = 1500 * US + LONE_QUEUE});
    add_flow(&problem, "short", "ba", (struct flow){.latency = MS + LONE_QUEUE - 1});

    AUTO_PLAN plan = valid_plan(&problem, best);
    const struct route *route = plan.flows.at[0].routes;

    assert_int_equal(route->wire_bytes, 1000);
    assert_int_equal(route->hops[0].queue_bound, LONE_QUEUE);
    assert_int_equal(route->hops[0].dwell, 500 * US + LONE_QUEUE);
    assert_int_equal(plan.flows.at[1].reason, REFUSAL_LATENCY);
}

TEST(latency_is_the_centre_or_as_near_as_the_dwells_allow)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab bc de fg", plain_link);
    add_flow(&problem, "centred", "ac", (struct flow){LAX});
    add_flow(&problem, "pressed", "de", (struct flow){.latency = MS, .tolerance = MS});
    add_flow(&problem, "prompt", "ed", (struct flow){.latency = 9 * MS, .deadline = true});
    add_flow(&problem, "slow", "fg", (struct flow){.latency = 3000 * MS, .tolerance = 1500 * MS});

    AUTO_PLAN plan = valid_plan(&problem, best);
    const struct hop *hops = plan.flows.at[0].routes->hops;

    assert_int_equal(plan.flows.at[0].latency, 50 * MS);
    assert_true(hops[1].dwell > hops[0].dwell && hops[0].dwell > 10 * MS);
    assert_int_equal(plan.flows.at[1].latency, MS + LONE_QUEUE);
    assert_int_equal(plan.flows.at[2].latency, MS + LONE_QUEUE);
    assert_int_equal(plan.flows.at[3].latency, MS + GLBF_MAX_DWELL_NS);
}

TEST(a_window_beyond_the_longest_dwell_takes_a_longer_path)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab ac cb", plain_link);
    add_flow(&problem, "far", "ab", (struct flow){.latency = 3900 * MS});

    AUTO_PLAN plan = valid_plan(&problem, best);

    assert_string_equal(route_text(&problem, plan.flows.at[0].routes), "acb");
}

TEST(a_flow_to_its_own_source_is_admitted_if_its_window_includes_zero)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab", plain_link);
    add_flow(&problem, "now", "aa", (struct flow){.latency = MS, .deadline = true, .replicas = 2});
    add_flow(&problem, "later", "aa", (struct flow){LAX});

    AUTO_PLAN plan = valid_plan(&problem, best);

    assert_int_equal(plan.flows.at[0].route_count, 2);
    assert_int_equal(plan.flows.at[0].routes[0].hop_count, 0);
    assert_int_equal(plan.flows.at[0].latency, 0);
    assert_int_equal(plan.flows.at[1].reason, REFUSAL_LATENCY);
    assert_int_equal(plan.flows.at[1].alternatives[0].latency, 10 * MS);
}

TEST(a_link_can_be_filled_exactly)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab", plain_link);
    add_flow(&problem, "x", "ab", (struct flow){LAX, .rate = 88.2e6 / 3});
    add_flow(&problem, "y", "ab", (struct flow){LAX, .rate = 88.2e6 / 3});
    add_flow(&problem, "z", "ab", (struct flow){LAX, .rate = 88.2e6 / 3});
    add_flow(&problem, "drop", "ab", (struct flow){LAX, .rate = 1});

    AUTO_PLAN plan = valid_plan(&problem, in_order);

    assert_true(admitted_weight(&problem, &plan) == 3);
    assert_int_equal(plan.flows.at[3].reason, REFUSAL_BANDWIDTH);
}

TEST(parallel_links_are_separate_capacity)
{
    for (int listed = 0; listed < 2; listed++) {
        AUTO_PROBLEM problem = {0};

        add_cables(&problem, "ab ab bc bc", plain_link);
        if (listed)
            add_candidate(&problem, "abc");
        add_flow(&problem, "x", "ac", (struct flow){LAX, .rate = 80e6});
        add_flow(&problem, "y", "ac", (struct flow){LAX, .rate = 80e6});
        add_flow(&problem, "z", "ac", (struct flow){LAX, .rate = 80e6});
        add_flow(&problem, "twin", "ba", (struct flow){LAX, .replicas = 2});
        add_flow(&problem, "through", "ca", (struct flow){LAX, .replicas = 2});

        AUTO_PLAN plan = valid_plan(&problem, in_order);

        assert_true(plan.flows.at[1].admitted && plan.flows.at[3].admitted);
        assert_int_equal(plan.flows.at[2].reason, REFUSAL_BANDWIDTH);
        assert_int_equal(plan.flows.at[4].reason, REFUSAL_PROTECTION);
    }
}

TEST(the_shortest_path_is_no_trap_for_replicas)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "sa ab bt", plain_link);
    add_cables(&problem, "sc cd db ae ef ft", link_with_delay(2 * MS));
    add_flow(&problem, "pair", "st", (struct flow){LAX, .replicas = 2});

    AUTO_PLAN plan = valid_plan(&problem, best);

    assert_int_equal(plan.flows.at[0].route_count, 2);
    assert_int_equal(plan.flows.at[0].routes[0].hop_count, 4);
    assert_int_equal(plan.flows.at[0].routes[1].hop_count, 4);
}

TEST(a_path_that_is_neither_fastest_nor_surest_is_found)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "sa at", (struct link){.delay = MS, .rate = 1e9, .reliability = 0.9});
    add_cables(&problem, "sb bt", (struct link){.delay = 9 * MS, .rate = 1e9, .reliability = 1});
    add_cables(&problem, "sc cd de et",
               (struct link){.delay = 2 * MS, .rate = 1e9, .reliability = 0.99});
    add_flow(&problem, "f", "st", (struct flow){.latency = 10 * MS, .reliability = 0.95});

    AUTO_PLAN plan = valid_plan(&problem, best);

    assert_string_equal(route_text(&problem, plan.flows.at[0].routes), "scdet");
}

TEST(an_earlier_choice_is_revisited_whichever_flow_declares_the_avoidance)
{
    for (uint32_t declarer = 0; declarer < 2; declarer++) {
        AUTO_PROBLEM problem = {0};

        add_cables(&problem, "am mb cm md ax xy yb", plain_link);
        add_flow(&problem, "first", "ab", (struct flow){LAX});
        add_flow(&problem, "second", "cd", (struct flow){LAX});
        add_avoid(&problem, declarer, declarer ? "first" : "second");

        AUTO_PLAN plan = valid_plan(&problem, best);
        AUTO_PLAN greedy = valid_plan(&problem, in_order);

        assert_true(plan.flows.at[1].admitted);
        assert_string_equal(route_text(&problem, plan.flows.at[0].routes), "axyb");
        assert_int_equal(greedy.flows.at[1].reason, REFUSAL_ANTI_AFFINITY);
        assert_string_equal(greedy.flows.at[1].binding_flow, "first");
        assert_int_equal(greedy.flows.at[1].alternative_count, declarer);
    }
}

TEST(weight_decides_who_gets_a_link)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab", plain_link);
    add_flow(&problem, "dense", "ab", (struct flow){LAX, .rate = 50e6, .weight = 7});
    add_flow(&problem, "x", "ab", (struct flow){LAX, .rate = 44e6, .weight = 5});
    add_flow(&problem, "y", "ab", (struct flow){LAX, .rate = 44e6, .weight = 5});

    AUTO_PLAN plan = valid_plan(&problem, best);

    assert_true(admitted_weight(&problem, &plan) == 10);
}

TEST(a_tight_flow_does_not_wait_behind_a_lax_one)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab", plain_link);
    add_flow(&problem, "lax", "ab", (struct flow){LAX, .packet = 8882, .burst = 20});
    add_flow(&problem, "tight", "ab", (struct flow){.latency = 2 * MS, .deadline = true});

    AUTO_PLAN plan = valid_plan(&problem, in_order);
    AUTO_PLAN flat = valid_plan(&problem, (struct plan_options){.priorities = 1});
    const struct hop *lax = plan.flows.at[0].routes->hops, *tight = plan.flows.at[1].routes->hops;

    assert_true(tight->priority < lax->priority);
    /* It may find one jumbo frame on the wire, and the lax flow gets what its rate leaves. */
    assert_int_equal(tight->queue_bound, (1000 + 9000) * 80);
    assert_int_equal(lax->queue_bound, 14770507);
    assert_true(admitted_weight(&problem, &flat) == 1);
}

TEST(pins_and_candidates_are_kept)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab ac cb ad de eb", plain_link);
    add_candidate(&problem, "acb");
    add_flow(&problem, "listed", "ab", (struct flow){LAX});
    add_flow(&problem, "pinned", "ab", (struct flow){LAX, .has_priority = true, .priority = 2});
    pin_path(&problem, 1, "adeb");

    AUTO_PLAN plan = valid_plan(&problem, best);
    AUTO_PLAN unlisted = valid_plan(&problem, (struct plan_options){.ignore = IGNORE_CANDIDATES});

    assert_string_equal(route_text(&problem, plan.flows.at[0].routes), "acb");
    assert_string_equal(route_text(&problem, unlisted.flows.at[0].routes), "ab");
    assert_string_equal(route_text(&problem, unlisted.flows.at[1].routes), "adeb");
    assert_int_equal(plan.flows.at[1].routes->hops[1].priority, 2);
}

TEST(each_refusal_names_its_cause_and_what_would_fit)
{
    static const struct {
        const char *ends;
        struct flow flow;
        enum refusal reason;
        const char *detail;
    } cases[] = {
        {"az", {LAX}, REFUSAL_UNREACHABLE, "no working path leads from a to z"},
        {"ac",
         {LAX, .replicas = 2},
         REFUSAL_PROTECTION,
         "2 replicas need disjoint paths, but every path crosses link a -> b; it fits with one "
         "replica"},
        {"ac",
         {LAX, .reliability = 0.99},
         REFUSAL_RELIABILITY,
         "its best route has reliability 0.98, below the 0.99 required; the weakest link is b -> c;"
         " it fits with reliability 0.98"},
        {"ac",
         {LAX, .rate = 88.2e6},
         REFUSAL_BANDWIDTH,
         "it needs 100 Mbit/s on the wire, but link b -> c carries only 10 Mbit/s; it fits at "
         "8.8 Mbit/s"},
        {"ac",
         {.latency = 7 * MS, .deadline = true},
         REFUSAL_LATENCY,
         "its best route takes at least 8.233 ms, over the 7 ms allowed; the slowest link is b -> "
         "c;"
         " it fits with a deadline of 8.24 ms"},
        {"ac",
         {.latency = 7 * MS, .tolerance = MS, .replicas = 3},
         REFUSAL_PROTECTION,
         "3 replicas need disjoint paths, but every path crosses link a -> b; it fits at 7.24 ms "
         "and with one replica"},
        {"ac", {LAX, .packet = 9137}, REFUSAL_UNSUPPORTED, "over the limit of 9136 B"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        AUTO_PROBLEM problem = {0};

        add_cables(&problem, "ab", plain_link);
        add_cables(&problem, "bc",
                   (struct link){.delay = 5 * MS, .rate = 10e6, .reliability = 0.98});
        add_flow(&problem, "f", cases[i].ends, cases[i].flow);

        AUTO_PLAN plan = valid_plan(&problem, best);

        assert_int_equal(plan.flows.at[0].reason, cases[i].reason);
        if (!strstr(plan.flows.at[0].detail, cases[i].detail))
            fail_msg("%s", plan.flows.at[0].detail);
    }
}

TEST(a_refusal_names_the_flow_that_would_be_late)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab", plain_link);
    add_flow(&problem, "old", "ab", (struct flow){.latency = MS + LONE_QUEUE + 240 * US});
    add_flow(&problem, "new", "ab", (struct flow){LAX, .burst = 9, .has_priority = true});

    AUTO_PLAN plan = valid_plan(&problem, in_order);
    const struct placement *refusal = &plan.flows.at[1];

    assert_int_equal(refusal->reason, REFUSAL_LATENCY);
    assert_string_equal(refusal->binding_flow, "old");
    assert_true(refusal->has_binding_link && refusal->binding_link == 0);
    assert_int_equal(refusal->alternatives[0].changes, CHANGE_BURST);
    assert_int_equal(refusal->alternatives[0].burst, 3);
}

TEST(a_path_may_have_as_many_hops_as_a_header_holds)
{
    AUTO_PROBLEM problem = {0};

    for (uint32_t i = 0; i <= GLBF_MAX_HOPS + 1; i++) {
        problem_add_node(&problem, (struct node){xasprintf("%c", 1 + i)});
        if (i > 0)
            problem_add_link(&problem, (struct link){i - 1, i, US, 1e9, 1});
    }
    add_flow(&problem, "far", (char[]){1, GLBF_MAX_HOPS + 1}, (struct flow){LAX});
    add_flow(&problem, "further", (char[]){1, GLBF_MAX_HOPS + 2}, (struct flow){LAX});

    AUTO_PLAN plan = valid_plan(&problem, best);

    assert_int_equal(plan.flows.at[0].routes->hop_count, GLBF_MAX_HOPS);
    assert_int_equal(plan.flows.at[1].reason, REFUSAL_UNSUPPORTED);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_hop_meets_a_window_of_zero_tolerance),
        cmocka_unit_test(latency_is_the_centre_or_as_near_as_the_dwells_allow),
        cmocka_unit_test(a_window_beyond_the_longest_dwell_takes_a_longer_path),
        cmocka_unit_test(a_flow_to_its_own_source_is_admitted_if_its_window_includes_zero),
        cmocka_unit_test(a_link_can_be_filled_exactly),
        cmocka_unit_test(parallel_links_are_separate_capacity),
        cmocka_unit_test(the_shortest_path_is_no_trap_for_replicas),
        cmocka_unit_test(a_path_that_is_neither_fastest_nor_surest_is_found),
        cmocka_unit_test(an_earlier_choice_is_revisited_whichever_flow_declares_the_avoidance),
        cmocka_unit_test(weight_decides_who_gets_a_link),
        cmocka_unit_test(a_tight_flow_does_not_wait_behind_a_lax_one),
        cmocka_unit_test(pins_and_candidates_are_kept),
        cmocka_unit_test(each_refusal_names_its_cause_and_what_would_fit),
        cmocka_unit_test(a_refusal_names_the_flow_that_would_be_late),
        cmocka_unit_test(a_path_may_have_as_many_hops_as_a_header_holds),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
