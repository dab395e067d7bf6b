// SPDX-License-Identifier: BSD-2-Clause
/* Changes to running trees, conversations and least latencies, as the controller makes them. */
#include <string.h>

#include "control/model/routes.h"
#include "control/model/window.h"
#include "control/plan/check.h"
#include "tests/unit/planning.h"
#include "tests/unit/unit.h"

#define AUTO_PLACEMENT CLEANUP(placement_free) struct placement
#define AUTO_PLANNER CLEANUP(free_planner) struct planner *

static const struct plan_options defaults;

static void free_planner(struct planner **planner)
{
    planner_free(*planner);
}

static const struct placement *placed(struct planner *planner, uint32_t flow)
{
    return &planner_plan(planner)->flows.at[flow];
}

/* As "ab abc". The text lasts until the next call. */
static const char *routes_text(const struct problem *problem, const struct placement *placement)
{
    static char text[256];
    size_t length = 0;

    text[0] = 0;
    for (uint32_t i = 0; i < placement->route_count; i++)
        length += snprintf(text + length, sizeof(text) - length, "%s%s", i ? " " : "",
                           route_text(problem, &placement->routes[i]));
    return text;
}

static bool change_listeners(struct problem *problem, struct planner *planner, const char *names)
{
    AUTO_PLACEMENT before = placement_copy(placed(planner, 0));

    planner_release(planner, 0);
    set_listeners(problem, 0, names);
    return planner_graft(planner, 0, &before, true);
}

static void set_cable(struct problem *problem, struct planner *planner, const char *ends, bool up)
{
    uint32_t link =
        problem_find_link(problem, node_named(problem, ends[0]), node_named(problem, ends[1]));

    planner_set_link_up(planner, link, up);
    planner_set_link_up(planner, problem->links.at[link].reverse, up);
}

static bool regraft(struct planner *planner, uint32_t flow)
{
    AUTO_PLACEMENT before = placement_copy(placed(planner, flow));

    planner_release(planner, flow);
    return planner_graft(planner, flow, &before, false);
}

TEST(listeners_come_and_go_without_moving_the_others)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab bc ad dc de", plain_link);
    pin_path(&problem, add_tree(&problem, "f", "a:c", (struct flow){LAX}), "abc");

    AUTO_PLANNER planner = planner_new(&problem, &defaults);

    assert_true(planner_add(planner, 0));
    vec_free(problem.flows.at[0].paths.at);
    vec_free(&problem.flows.at[0].paths);

    static const char *const steps[] = {"ced", "bce", "ec", "c"};

    for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
        assert_true(change_listeners(&problem, planner, steps[i]));
        assert_valid(&problem, planner_plan(planner));
        assert_int_equal(placed(planner, 0)->latency, 50 * MS);
        assert_non_null(strstr(routes_text(&problem, placed(planner, 0)), "abc"));
        assert_int_equal(placed(planner, 0)->route_count, strlen(steps[i]));
    }
}

TEST(a_deadline_rises_only_for_a_listener_that_needs_it_and_never_falls)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab bc cd ae", plain_link);
    add_tree(&problem, "f", "a:bc", (struct flow){.latency = 9 * MS, .deadline = true});

    AUTO_PLANNER planner = planner_new(&problem, &defaults);

    assert_true(planner_add(planner, 0));

    ns_t two_hops = placed(planner, 0)->latency;

    assert_true(change_listeners(&problem, planner, "bce"));
    assert_int_equal(placed(planner, 0)->latency, two_hops);
    assert_true(change_listeners(&problem, planner, "bcd"));

    ns_t three_hops = placed(planner, 0)->latency;

    assert_true(three_hops > two_hops + MS);
    assert_true(change_listeners(&problem, planner, "be"));
    assert_int_equal(placed(planner, 0)->latency, three_hops);
    assert_valid(&problem, planner_plan(planner));
}

TEST(a_listener_that_cannot_be_reached_is_refused_and_the_old_tree_restored)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab bc yz", plain_link);
    add_tree(&problem, "f", "a:bc", (struct flow){LAX});

    AUTO_PLANNER planner = planner_new(&problem, &defaults);

    assert_true(planner_add(planner, 0));

    AUTO_PLACEMENT before = placement_copy(placed(planner, 0));

    assert_false(change_listeners(&problem, planner, "bcz"));
    assert_string_equal(placed(planner, 0)->detail, "no working path leads from a to z");
    set_listeners(&problem, 0, "bc");
    assert_true(planner_restore(planner, 0, &before));
    assert_valid(&problem, planner_plan(planner));
}

TEST(a_failure_costs_only_the_listeners_that_it_cuts_off)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab bc bd ae ef fc", plain_link);
    add_tree(&problem, "f", "a:bcd", (struct flow){LAX});

    AUTO_PLANNER planner = planner_new(&problem, &defaults);

    assert_true(planner_add(planner, 0));
    assert_string_equal(routes_text(&problem, placed(planner, 0)), "ab abc abd");
    set_cable(&problem, planner, "bc", false);
    set_cable(&problem, planner, "bd", false);
    assert_true(planner_repair(planner, 0));
    assert_string_equal(routes_text(&problem, placed(planner, 0)), "ab aefc");
    assert_true(check_placement(&problem, 0, placed(planner, 0), 0));
    set_cable(&problem, planner, "bd", true);
    assert_true(regraft(planner, 0));
    assert_string_equal(routes_text(&problem, placed(planner, 0)), "ab aefc abd");
    assert_int_equal(placed(planner, 0)->latency, 50 * MS);
    assert_valid(&problem, planner_plan(planner));
    set_cable(&problem, planner, "ab", false);
    set_cable(&problem, planner, "ae", false);
    assert_false(planner_repair(planner, 0));
    assert_valid(&problem, planner_plan(planner));
}

TEST(a_cut_ring_leaves_each_listener_the_tree_on_its_side)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab bc cd de ea", plain_link);
    add_tree(&problem, "f", "a:bcde", (struct flow){LAX, .replicas = 2});

    AUTO_PLANNER planner = planner_new(&problem, &defaults);

    assert_true(planner_add(planner, 0));
    set_cable(&problem, planner, "cd", false);
    assert_true(planner_repair(planner, 0));
    assert_string_equal(routes_text(&problem, placed(planner, 0)), "ab abc aed ae");
    set_cable(&problem, planner, "cd", true);
    assert_true(regraft(planner, 0));
    assert_valid(&problem, planner_plan(planner));
}

TEST(a_least_latency_is_not_raised_for_a_detour_while_others_are_served)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab ac bc", plain_link);
    add_tree(&problem, "f", "a:bc", (struct flow){.least_latency = true});

    AUTO_PLANNER planner = planner_new(&problem, &defaults);

    assert_true(planner_add(planner, 0));

    ns_t promised = placed(planner, 0)->latency;

    set_cable(&problem, planner, "ac", false);
    assert_true(planner_repair(planner, 0));
    assert_string_equal(routes_text(&problem, placed(planner, 0)), "ab");
    assert_int_equal(placed(planner, 0)->latency, promised);
}

TEST(a_least_latency_is_not_raised_to_replace_a_replica)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab bc ac ad de ec", plain_link);
    add_flow(&problem, "f", "ac", (struct flow){.least_latency = true, .replicas = 2});

    AUTO_PLANNER planner = planner_new(&problem, &defaults);

    assert_true(planner_add(planner, 0));
    set_cable(&problem, planner, "bc", false);
    assert_false(planner_repair(planner, 0));
    set_cable(&problem, planner, "bc", true);
    assert_string_equal(routes_text(&problem, placed(planner, 0)), "ac abc");
}

static bool has_route(const struct placement *placement, const struct route *route)
{
    for (const struct route *own = placement->routes;
         own < placement->routes + placement->route_count; own++) {
        bool same = own->hop_count == route->hop_count && own->replica == route->replica;

        for (uint32_t hop = 0; same && hop < route->hop_count; hop++)
            same = own->hops[hop].link == route->hops[hop].link;
        if (same)
            return true;
    }
    return false;
}

/* Running trees may lack routes, and that is all that may be wrong. */
static void assert_sound(const struct problem *problem, const struct plan *plan)
{
    violation_list faults CLEANUP(violation_list_free) = {0};

    check_plan(problem, plan, &faults);
    vec_each (fault, &faults)
        if (!strstr(fault->text, " routes to "))
            fail_msg("flow %d: %s", (int)fault->flow, fault->text);
}

static void fail_a_link(struct planner *planner, struct rng *rng, uint32_t flow)
{
    AUTO_PLACEMENT before = placement_copy(placed(planner, flow));
    const struct route *victim = &before.routes[rng_below(rng, before.route_count)];

    if (victim->hop_count == 0)
        return;

    uint32_t link = victim->hops[rng_below(rng, victim->hop_count)].link;

    planner_set_link_up(planner, link, false);

    bool repaired = planner_repair(planner, flow);

    planner_set_link_up(planner, link, true);
    assert_true(placed(planner, flow)->latency >= before.latency);
    for (uint32_t i = 0; i < before.route_count; i++) {
        bool broken = false;

        for (uint32_t hop = 0; hop < before.routes[i].hop_count; hop++)
            broken |= before.routes[i].hops[hop].link == link;
        assert_int_equal(has_route(placed(planner, flow), &before.routes[i]), !broken || !repaired);
    }
}

static void assert_restores(struct planner *planner, uint32_t flow, bool by_keeping)
{
    AUTO_PLACEMENT before = placement_copy(placed(planner, flow));

    planner_release(planner, flow);
    assert_true((by_keeping ? planner_keep : planner_restore)(planner, flow, &before));
    planner_review_kept(planner);
    assert_false(planner_is_kept(planner, flow));
    assert_int_equal(placed(planner, flow)->latency, before.latency);
    for (uint32_t i = 0; i < before.route_count; i++) {
        for (uint32_t hop = 0; hop < before.routes[i].hop_count; hop++) {
            const struct hop *now = &placed(planner, flow)->routes[i].hops[hop];

            assert_int_equal(now->dwell, before.routes[i].hops[hop].dwell);
            assert_int_equal(now->priority, before.routes[i].hops[hop].priority);
        }
    }
}

static void add_newcomer(struct problem *problem, struct planner *planner, struct rng *rng,
                         uint32_t number)
{
    uint32_t position = add_random_tree(problem, rng, number);
    struct flow *flow = &problem->flows.at[position];

    if (!flow->deadline && rng_below(rng, 6) == 0) {
        flow->least_latency = true;
        flow->latency = 0;
    }
    if (!planner_add(planner, position))
        planner_remove(planner, position);
}

/* Every other flow keeps its paths, and a latency that was the least. */
static void assert_others_stay(const struct problem *problem, const struct plan *before,
                               const struct plan *now, uint32_t subject)
{
    for (uint32_t i = 0; i < before->flows.count; i++) {
        const struct placement *old = &before->flows.at[i], *new = &now->flows.at[i];

        for (uint32_t r = 0; i != subject && r < old->route_count; r++)
            assert_true(has_route(new, &old->routes[r]));
        if (i != subject)
            assert_true(problem->flows.at[i].least_latency ? new->latency == old->latency
                                                           : new->latency >= old->latency);
    }
}

static void change_at_random(struct problem *problem, struct planner *planner, struct rng *rng,
                             uint32_t step)
{
    uint32_t flow = rng_below(rng, problem->flows.count), action = rng_below(rng, 8);
    AUTO_PLAN before = {0};

    vec_each (placement, &planner_plan(planner)->flows)
        vec_push(&before.flows, placement_copy(placement));
    if (before.flows.count < 4 || action < 3) {
        add_newcomer(problem, planner, rng, step);
    } else if (action == 3) {
        planner_remove(planner, flow);
        return;
    } else if (action == 4) {
        fail_a_link(planner, rng, flow);
    } else if (action == 5) {
        assert_restores(planner, flow, step % 2);
    } else if (action == 6) {
        planner_delay(planner, flow, before.flows.at[flow].latency + MS);
    } else {
        assert_true(regraft(planner, flow));
        for (uint32_t i = 0; i < before.flows.at[flow].route_count; i++)
            assert_true(has_route(placed(planner, flow), &before.flows.at[flow].routes[i]));
    }
    assert_others_stay(problem, &before, planner_plan(planner), flow);
}

TEST(random_changes_keep_every_promise)
{
    size_t running = 0;

    for (uint64_t seed = 0; seed < 8; seed++) {
        struct rng rng = {seed};
        AUTO_PROBLEM problem = random_problem(&rng, 7, 16, 0);

        for (uint32_t i = 0; i < 4; i++)
            add_host(&problem, xasprintf("h%u", i), rng_below(&rng, 7));
        problem.nodes.at[seed % 7].hold_memory = seed % 2 ? 1e6 : 0;

        AUTO_PLANNER planner = planner_new(&problem, &defaults);

        for (uint32_t step = 0; step < 150; step++) {
            change_at_random(&problem, planner, &rng, step);
            assert_sound(&problem, planner_plan(planner));
        }
        running += problem.flows.count;
    }
    assert_true(running > 40);
}

TEST(later_flows_do_not_widen_the_window_of_a_least_latency)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab", plain_link);
    add_host(&problem, xstrdup("g"), 0);
    add_flow(&problem, "least", "gb", (struct flow){.least_latency = true});
    add_flow(&problem, "to it", "bg", (struct flow){LAX});
    add_flow(&problem, "from it", "gb", (struct flow){LAX});

    AUTO_PLANNER planner = planner_new(&problem, &defaults);

    assert_true(planner_add(planner, 0));

    struct window window = flow_window(&problem, problem.flows.at, placed(planner, 0));

    assert_int_equal(window.latest - placed(planner, 0)->latency, 1538 * 80);
    assert_true(planner_add(planner, 1));
    assert_false(planner_add(planner, 2));
    assert_string_equal(placed(planner, 2)->binding_flow, "least");
    planner_release(planner, 0);
    problem.flows.at[0].tolerance = MS;
    assert_true(planner_add(planner, 0) && planner_add(planner, 2));
    assert_valid(&problem, planner_plan(planner));
}

TEST(a_conversation_is_added_by_either_direction_and_may_be_placed_again_by_one)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab", plain_link);
    add_flow(&problem, "t", "ab", (struct flow){LAX, .rate = 50e6, .partner = xstrdup("t.return")});
    add_flow(&problem, "t.return", "ba",
             (struct flow){LAX, .rate = 50e6, .partner = xstrdup("t"), .is_return = true});
    add_flow(&problem, "other", "ba", (struct flow){LAX, .rate = 50e6});

    AUTO_PLANNER planner = planner_new(&problem, &defaults);

    assert_true(planner_add(planner, 2));
    assert_false(planner_add(planner, 0));
    assert_int_equal(placed(planner, 1)->reason, REFUSAL_BANDWIDTH);
    assert_true(planner_link_load(planner, 0) == 0);
    planner_remove(planner, 2);
    assert_true(planner_add(planner, 1) && placed(planner, 0)->admitted);
    planner_release(planner, 0);
    assert_true(planner_add(planner, 0) && planner_add(planner, 1));
    assert_valid(&problem, planner_plan(planner));
}

TEST(a_node_sheds_the_trees_that_end_at_its_hosts)
{
    AUTO_PROBLEM problem = {0};
    position_list released = {0};

    add_cables(&problem, "ab ac", plain_link);
    add_host(&problem, xstrdup("h"), node_named(&problem, 'c'));
    add_tree(&problem, "first", "a:bh", (struct flow){LAX});
    add_tree(&problem, "second", "a:bch", (struct flow){LAX});

    AUTO_PLANNER planner = planner_new(&problem, &defaults);

    planner_place_all(planner);
    problem.nodes.at[node_named(&problem, 'c')].limits.max_flows = 1;
    planner_take_limits(planner);
    planner_shed(planner, node_named(&problem, 'c'), false, &released);
    assert_true(released.count == 1 && released.at[0] == 1);
    vec_free(&released);
    assert_false(planner_add(planner, 1));
    assert_int_equal(placed(planner, 1)->reason, REFUSAL_MEMORY);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(listeners_come_and_go_without_moving_the_others),
        cmocka_unit_test(a_deadline_rises_only_for_a_listener_that_needs_it_and_never_falls),
        cmocka_unit_test(a_listener_that_cannot_be_reached_is_refused_and_the_old_tree_restored),
        cmocka_unit_test(a_failure_costs_only_the_listeners_that_it_cuts_off),
        cmocka_unit_test(a_cut_ring_leaves_each_listener_the_tree_on_its_side),
        cmocka_unit_test(a_least_latency_is_not_raised_for_a_detour_while_others_are_served),
        cmocka_unit_test(a_least_latency_is_not_raised_to_replace_a_replica),
        cmocka_unit_test(random_changes_keep_every_promise),
        cmocka_unit_test(later_flows_do_not_widen_the_window_of_a_least_latency),
        cmocka_unit_test(
            a_conversation_is_added_by_either_direction_and_may_be_placed_again_by_one),
        cmocka_unit_test(a_node_sheds_the_trees_that_end_at_its_hosts),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
