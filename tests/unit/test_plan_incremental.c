// SPDX-License-Identifier: BSD-2-Clause
/* Changing a plan one flow at a time, as the controller does. */
#include <string.h>

#include "tests/unit/planning.h"
#include "tests/unit/unit.h"

static const struct plan_options defaults;

static struct plan snapshot(struct planner *planner)
{
    const struct plan *plan = planner_plan(planner);
    struct plan copy = *plan;

    copy.flows.at = xcalloc(plan->flows.capacity, sizeof(*copy.flows.at));
    for (size_t i = 0; i < plan->flows.count; i++)
        copy.flows.at[i] = placement_copy(&plan->flows.at[i]);
    return copy;
}

static bool same_path(const struct route *a, const struct route *b)
{
    for (uint32_t i = 0; i < a->hop_count && a->hop_count == b->hop_count; i++)
        if (a->hops[i].link != b->hops[i].link || a->hops[i].priority != b->hops[i].priority)
            return false;
    return a->hop_count == b->hop_count;
}

/* The higher classes go on gathering while the node is late. */
static ns_t least_dwell(const struct problem *problem, const struct plan *plan,
                        const struct hop *own)
{
    const struct link *link = &problem->links.at[own->link];
    double rate = link->rate;

    for (size_t i = 0; i < plan->flows.count; i++) {
        for (uint32_t r = 0; r < plan->flows.at[i].route_count; r++) {
            const struct route *route = &plan->flows.at[i].routes[r];

            for (const struct hop *hop = route->hops; hop < route->hops + route->hop_count; hop++)
                if (hop->link == own->link && hop->priority < own->priority)
                    rate -= flow_wire_rate(&problem->flows.at[i], route->wire_bytes);
        }
    }
    return own->queue_bound +
           (ns_t)((double)problem->nodes.at[link->from].processing * (link->rate / rate));
}

/* Asserts that only dwells and the latency differ, and returns whether they do. */
static bool was_split_again(const struct problem *problem, const struct plan *plan,
                            const struct placement *old, const struct placement *now)
{
    bool differs = false, had_to = false;

    assert_int_equal(old->route_count, now->route_count);
    assert_true(now->latency >= old->latency);
    for (uint32_t r = 0; r < old->route_count; r++) {
        assert_true(same_path(&old->routes[r], &now->routes[r]));
        for (uint32_t h = 0; h < old->routes[r].hop_count; h++) {
            const struct hop *hop = &now->routes[r].hops[h];

            differs |= hop->dwell != old->routes[r].hops[h].dwell;
            had_to |= least_dwell(problem, plan, hop) > old->routes[r].hops[h].dwell;
        }
    }
    assert_int_equal(differs, had_to);
    return differs;
}

/* Returns how many other flows were split again. */
static int assert_only_dwells_changed(const struct problem *problem, struct planner *planner,
                                      const struct plan *before, uint32_t subject)
{
    const struct plan *plan = planner_plan(planner);
    position_list changed = {0};
    int count = 0;

    assert_valid(problem, plan);
    planner_take_changes(planner, &changed);
    for (uint32_t i = 0; i < before->flows.count; i++) {
        int reported = 0;

        if (i == subject)
            continue;
        vec_each (flow, &changed)
            reported += *flow == i;
        assert_int_equal(reported,
                         was_split_again(problem, plan, &before->flows.at[i], &plan->flows.at[i]));
        count += reported;
    }
    vec_free(&changed);
    return count;
}

/* Fails a link of the flow's first route for one repair. */
static bool repair_first_route(struct planner *planner, const struct placement *old, uint32_t flow)
{
    uint32_t link = old->routes[0].hops[0].link;

    planner_set_link_up(planner, link, false);

    bool repaired = planner_repair(planner, flow);
    const struct placement *now = &planner_plan(planner)->flows.at[flow];

    planner_set_link_up(planner, link, true);
    assert_int_equal(now->routes[0].hops[0].link != link, repaired);
    assert_true(now->latency >= old->latency);
    for (uint32_t r = repaired; r < old->route_count; r++)
        assert_true(same_path(&old->routes[r], &now->routes[r]));
    return repaired;
}

TEST(random_changes_keep_the_plan_valid_and_move_nobody)
{
    int splits = 0, repairs = 0;

    for (uint64_t seed = 0; seed < 10; seed++) {
        struct rng rng = {seed};
        AUTO_PROBLEM problem = random_problem(&rng, 8, 20, 10);
        struct planner *planner = planner_new(&problem, &defaults);
        position_list changed = {0};

        planner_place_all(planner);
        planner_take_changes(planner, &changed);
        vec_free(&changed);
        for (uint32_t step = 10; step < 300; step++) {
            AUTO_PLAN before = snapshot(planner);
            uint32_t flow = rng_below(&rng, problem.flows.count), action = rng_below(&rng, 8);
            const struct placement *old = &before.flows.at[flow];

            if (action < 2 && problem.flows.count > 5) {
                planner_remove(planner, flow);
                placement_free(&before.flows.at[flow]);
                before.flows.at[flow] = before.flows.at[--before.flows.count];
                flow = NO_INDEX;
            } else if (action == 2 && old->admitted && old->routes[0].hop_count) {
                repairs += repair_first_route(planner, old, flow);
            } else if (action == 3 && old->admitted) {
                planner_release(planner, flow);
                assert_true(planner_restore(planner, flow, old));
            } else {
                flow = action == 4 ? flow : add_random_flow(&problem, &rng, step);
                planner_add(planner, flow);
            }
            splits += assert_only_dwells_changed(&problem, planner, &before, flow);
        }
        planner_free(planner);
    }
    assert_true(splits > 200 && repairs > 30);
}

/* Arrivals lengthen the dwells of others, and so move their needs from hold to hold. */
TEST(random_changes_overfill_no_hold)
{
    int refused = 0;

    for (uint64_t seed = 0; seed < 40; seed++) {
        struct rng rng = {seed};
        AUTO_PROBLEM problem = random_problem(&rng, 5, 8, 0);

        vec_each (node, &problem.nodes) {
            node->hold_memory = 20e3 * (1 + rng_below(&rng, 4));
            node->limits.hold = rng_below(&rng, 2) ? HOLD_KIND_USER : HOLD_KIND_UNKNOWN;
        }

        struct planner *planner = planner_new(&problem, &(struct plan_options){0});

        for (uint32_t number = 0; number < 40; number++) {
            uint32_t flow = add_random_flow(&problem, &rng, number);

            problem.flows.at[flow].excess = EXCESS_DROP;
            planner_add(planner, flow);
            refused += planner_plan(planner)->flows.at[flow].reason == REFUSAL_MEMORY;
            if (number % 3 == 2)
                planner_remove(planner, rng_below(&rng, problem.flows.count));
            else
                planner_delay(planner, flow, NS_PER_S);
            assert_valid(&problem, planner_plan(planner));
        }
        planner_free(planner);
    }
    assert_true(refused > 20);
}

TEST(a_restored_plan_is_the_same_plan)
{
    struct rng rng = {1};
    AUTO_PROBLEM problem = random_problem(&rng, 10, 25, 120);
    AUTO_PLAN plan = valid_plan(&problem, (struct plan_options){.order = ORDER_FILE});
    struct planner *planner = planner_new(&problem, &defaults);

    planner_set_link_up(planner, 0, false);
    for (uint32_t i = plan.flows.count; i-- > 0;)
        assert_int_equal(planner_restore(planner, i, &plan.flows.at[i]), plan.flows.at[i].admitted);
    for (uint32_t i = 0; i < plan.flows.count; i++)
        assert_false(was_split_again(&problem, &plan, &plan.flows.at[i],
                                     &planner_plan(planner)->flows.at[i]));
    planner_free(planner);
}

TEST(a_placement_that_is_no_longer_valid_is_not_restored)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab", plain_link);
    add_flow(&problem, "old", "ab", (struct flow){.latency = 9 * MS, .deadline = true});

    AUTO_PLAN plan = valid_plan(&problem, defaults);
    struct planner *planner = planner_new(&problem, &defaults);

    assert_true(planner_add(
        planner, add_flow(&problem, "new", "ab", (struct flow){LAX, .has_priority = true})));
    assert_false(planner_restore(planner, 0, &plan.flows.at[0]));
    planner_release(planner, 1);
    plan.flows.at[0].latency += MS;
    assert_false(planner_restore(planner, 0, &plan.flows.at[0]));
    plan.flows.at[0].routes->hops->dwell += MS;
    assert_true(planner_restore(planner, 0, &plan.flows.at[0]));
    planner_free(planner);
}

TEST(a_repair_keeps_the_latency_if_it_can)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab ac cb ad de eb", plain_link);
    add_flow(&problem, "window", "ab", (struct flow){LAX, .replicas = 2});
    add_flow(&problem, "deadline", "ab", (struct flow){.latency = 9 * MS, .deadline = true});

    struct planner *planner = planner_new(&problem, &defaults);

    planner_place_all(planner);
    planner_set_link_up(planner, 0, false);
    assert_true(planner_repair(planner, 0) && planner_repair(planner, 1));

    const struct plan *plan = planner_plan(planner);

    assert_valid(&problem, plan);
    assert_int_equal(plan->flows.at[0].latency, 50 * MS);
    assert_string_equal(route_text(&problem, &plan->flows.at[0].routes[0]), "adeb");
    assert_string_equal(route_text(&problem, &plan->flows.at[1].routes[0]), "acb");
    planner_free(planner);
}

TEST(a_flow_is_avoided_whenever_it_comes)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab", plain_link);
    add_avoid(&problem, add_flow(&problem, "shy", "ab", (struct flow){LAX}), "guest");

    struct planner *planner = planner_new(&problem, &defaults);

    assert_true(planner_add(planner, 0));
    for (int visit = 0; visit < 2; visit++) {
        assert_false(planner_add(planner, add_flow(&problem, "guest", "ba", (struct flow){LAX})));
        planner_remove(planner, 1);
    }
    assert_true(planner_add(planner, add_flow(&problem, "other", "ba", (struct flow){LAX})));
    planner_free(planner);
}

TEST(an_early_tight_flow_leaves_room_for_later_lax_ones)
{
    AUTO_PROBLEM problem = {0};

    add_cables(&problem, "ab", plain_link);

    struct planner *planner = planner_new(&problem, &defaults);

    assert_true(
        planner_add(planner, add_flow(&problem, "tight", "ab", (struct flow){.latency = 2 * MS})));
    assert_true(
        planner_add(planner, add_flow(&problem, "lax", "ab", (struct flow){LAX, .burst = 300})));
    planner_free(planner);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_changes_keep_the_plan_valid_and_move_nobody),
        cmocka_unit_test(random_changes_overfill_no_hold),
        cmocka_unit_test(a_restored_plan_is_the_same_plan),
        cmocka_unit_test(a_placement_that_is_no_longer_valid_is_not_restored),
        cmocka_unit_test(a_repair_keeps_the_latency_if_it_can),
        cmocka_unit_test(a_flow_is_avoided_whenever_it_comes),
        cmocka_unit_test(an_early_tight_flow_leaves_room_for_later_lax_ones),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
