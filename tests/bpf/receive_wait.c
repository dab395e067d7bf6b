// SPDX-License-Identifier: BSD-2-Clause
/* The time between one node's mark stage and the next node's core stage that is not the link's. */
#include "tests/bpf/chain.h"

#include "lib/rng.h"
#include "tests/bpf/groups.h"

#define DAMPER (50 * MS)

/* Checks that a frame stamped `age` ago is held from `counted` ago, whatever the host's stalls. */
static void expect_hold_from(ns_t age, ns_t counted)
{
    ns_t before, after;
    struct frame frame;

    do {
        frame = frame_for_delivery(2, 1, 0, 0, DAMPER);
        before = ns_now();
        frame.tstamp = ns_clock(CLOCK_REALTIME) - age;
        RUN(second, core, &frame);
        after = ns_now();
        assert_true(rig_take_held(second, &frame));
        rig_remove(second, 1);
        rig_add_egress(second, 1, 1, 1, MS);
    } while (after - before > 10 * MS);
    assert_in_range(frame.tstamp, before - counted + DAMPER, after - counted + DAMPER);
}

static void use_the_real_clock(void)
{
    rig_add_egress(second, 1, 1, 1, MS);
    rig_set_clock(second, 0);
    second->datapath.node->clock_offset = 3600 * NS_PER_S;
}

TEST(a_wait_before_the_core_stage_comes_off_the_hold)
{
    use_the_real_clock();
    expect_hold_from(30 * MS, 30 * MS);
    expect_hold_from(0, 0);
}

TEST(setting_the_wall_clock_shifts_nothing)
{
    const ns_t steps[] = {5 * MS, -5 * MS, 3600 * NS_PER_S, -3600 * NS_PER_S};

    use_the_real_clock();
    for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
        expect_hold_from(0, 0);
        second->datapath.node->wall_to_clock += steps[i];
        expect_hold_from(0, 0);
    }
}

TEST(a_stamp_that_cannot_be_right_is_ignored)
{
    use_the_real_clock();
    expect_hold_from(500 * MS, 0);
    expect_hold_from(-200 * MS, 0);
}

/* How much of a frame's wait after its card's stamp comes off its hold. */
static ns_t wait_counted(ns_t on_the_wire, ns_t card_clock, ns_t wait)
{
    static uint32_t sequence;
    struct frame frame = frame_for_delivery(2, 1, ++sequence, 0, DAMPER);

    frame.card_stamp = card_clock;
    rig_set_clock(second, on_the_wire + wait);
    RUN(second, core, &frame);
    assert_true(rig_take_held(second, &frame));
    return on_the_wire + wait + DAMPER - frame.tstamp;
}

/* Frames come 300 us apart and wait up to 250 us. Every tenth is as quick as a frame can be. */
TEST(a_wait_after_the_cards_stamp_comes_off_the_hold_whatever_the_cards_clock_does)
{
    const struct {
        int ppm;
        ns_t step;
    } clocks[] = {{0, 0}, {100, 9 * NS_PER_S}, {-100, -5 * NS_PER_S}, {0, -MS}};
    ns_t time = RIG_START, card = 77 * NS_PER_S;
    struct rng rng = {1};

    rig_add_egress(second, 1, 1, 1, MS);
    for (size_t i = 0; i < ARRAY_SIZE(clocks); i++) {
        /* A small step back cannot be told from a wait, until it is forgotten. */
        int settled = clocks[i].step == -MS ? 700 : 0;

        card += clocks[i].step;
        for (int n = 0; n < 1000; n++) {
            ns_t extra = n % 10 ? rng_below(&rng, 250 * US) : 0;

            time += 300 * US;
            card += 300 * US + 300 * clocks[i].ppm / 1000;

            ns_t counted = wait_counted(time, card, 5 * US + extra);

            if (n >= settled)
                assert_in_range(extra - counted + 100, 0, US);
        }
    }
    assert_int_equal(wait_counted(time + MS, 0, 200 * US), 0);
    for (int n = 2; n < 5; n++)
        assert_int_equal(wait_counted(time + n * MS, (ns_t)0xffff888000001000, 0), 0);
}

/* Sends a frame that takes `delay` from the mark stage to its port. Returns what its damper
 * counted.
 */
static ns_t send_with_delay(ns_t time, ns_t delay)
{
    rig_set_clock(first, time);

    struct frame frame = frame_launched(first, (struct ip_spec){0});

    rig_set_clock(first, time + delay);
    frame.came_in_on = first->datapath.node->queue_peer_ifindex;
    assert_int_equal(RUN(first, port_out, &frame), TC_ACT_UNSPEC);
    return 5 * MS - frame_wire_time(&frame) - frame_damper(&frame);
}

TEST(the_way_to_the_port_is_learned_despite_stalls)
{
    ns_t time = RIG_START;

    ADD_FLOW(first, .id = 1);
    assert_int_equal(send_with_delay(time, 1500), 0);
    for (int i = 0; i < 50; i++)
        send_with_delay(time += 10 * MS, i % 10 == 5 ? 3 * MS : 1500);
    assert_int_equal(send_with_delay(time + 10 * MS, 1500), 1500);
}

int run_receive_wait_tests(void)
{
    const struct CMUnitTest tests[] = {
        CHAIN_TEST(a_wait_before_the_core_stage_comes_off_the_hold),
        CHAIN_TEST(setting_the_wall_clock_shifts_nothing),
        CHAIN_TEST(a_stamp_that_cannot_be_right_is_ignored),
        CHAIN_TEST(a_wait_after_the_cards_stamp_comes_off_the_hold_whatever_the_cards_clock_does),
        CHAIN_TEST(the_way_to_the_port_is_learned_despite_stalls),
    };

    return cmocka_run_group_tests_name("receive wait", tests, NULL, NULL);
}
