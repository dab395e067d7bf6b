// SPDX-License-Identifier: BSD-2-Clause
/* The frame that a queue bound allows for, on links that limit best effort. */
#include "control/plan/check.h"
#include "tests/unit/planning.h"
#include "tests/unit/unit.h"

/* At 100 Mbit/s. A flow has 1,000 bytes on the wire. */
#define BYTE_NS 80

static const struct plan_options best = {0};

static void add_line(struct problem *problem, uint32_t best_effort_frame)
{
    struct link link = plain_link;

    link.best_effort_frame = best_effort_frame;
    add_cables(problem, "ab bc", link);
}

static ns_t bound_bytes(const struct plan *plan, uint32_t flow, uint32_t hop)
{
    return plan->flows.at[flow].routes->hops[hop].queue_bound / BYTE_NS;
}

TEST(a_lone_flow_waits_for_the_links_own_best_effort_frame)
{
    static const uint32_t frames[] = {128, 300, 1500, 9000};

    for (size_t i = 0; i < ARRAY_SIZE(frames); i++) {
        AUTO_PROBLEM problem = {0};
        ns_t least = 2 * (MS + (1000 + frames[i] + 38) * BYTE_NS);

        add_line(&problem, frames[i]);
        add_flow(&problem, "exact", "ac", (struct flow){.latency = least, .deadline = true});
        add_flow(&problem, "short", "ca", (struct flow){.latency = least - 1, .deadline = true});

        AUTO_PLAN plan = valid_plan(&problem, best);

        assert_int_equal(plan.flows.at[0].latency, least);
        assert_int_equal(plan.flows.at[1].reason, REFUSAL_LATENCY);
    }
}

TEST(downgraded_packets_block_at_every_priority)
{
    static const struct {
        enum excess_policy excess;
        enum late_policy late;
        ns_t first, second;
    } cases[] = {
        {EXCESS_SHAPE, LATE_DROP, 338, 338},
        {EXCESS_SHAPE, LATE_DOWNGRADE, 338, 1000},
        {EXCESS_DOWNGRADE, LATE_DROP, 1000, 1000},
    };

    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        AUTO_PROBLEM problem = {0};

        add_line(&problem, 300);
        add_flow(&problem, "high", "ac",
                 (struct flow){LAX, .has_priority = true, .excess = cases[i].excess,
                               .late = cases[i].late});
        add_flow(&problem, "other", "ac",
                 (struct flow){LAX, .has_priority = true, .late = LATE_DROP});

        AUTO_PLAN plan = valid_plan(&problem, best);

        assert_int_equal(bound_bytes(&plan, 1, 0), 2000 + cases[i].first);
        assert_int_equal(bound_bytes(&plan, 1, 1), 2000 + cases[i].second);
    }
}

TEST(a_released_flow_no_longer_blocks)
{
    AUTO_PROBLEM problem = {0};

    add_line(&problem, 300);
    add_flow(&problem, "stays", "ac", (struct flow){LAX});
    add_flow(&problem, "goes", "ac", (struct flow){LAX, .excess = EXCESS_DOWNGRADE});

    struct planner *planner = planner_new(&problem, &best);

    planner_place_all(planner);
    planner_release(planner, 1);
    assert_int_equal(bound_bytes(planner_plan(planner), 0, 0), 1338);
    assert_int_equal(bound_bytes(planner_plan(planner), 0, 1), 1338);
    planner_free(planner);
}

TEST(the_checker_counts_the_same_frames)
{
    AUTO_PROBLEM problem = {0};
    violation_list faults CLEANUP(violation_list_free) = {0};

    add_line(&problem, 300);
    add_flow(&problem, "f", "ab", (struct flow){.latency = 9 * MS, .deadline = true});

    AUTO_PLAN plan = valid_plan(&problem, best);

    problem.flows.at[0].excess = EXCESS_DOWNGRADE;
    check_plan(&problem, &plan, &faults);
    problem.flows.at[0].excess = EXCESS_SHAPE;
    problem.links.at[0].best_effort_frame = 301;
    check_plan(&problem, &plan, &faults);
    assert_int_equal(faults.count, 2);
    vec_each (fault, &faults)
        assert_int_equal(fault->rule, CHECK_DWELL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_lone_flow_waits_for_the_links_own_best_effort_frame),
        cmocka_unit_test(downgraded_packets_block_at_every_priority),
        cmocka_unit_test(a_released_flow_no_longer_blocks),
        cmocka_unit_test(the_checker_counts_the_same_frames),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
