// SPDX-License-Identifier: BSD-2-Clause
/* When a packet in transit may skip its port's queue. */
#include "tests/bpf/chain.h"
#include "tests/bpf/groups.h"

#define DWELL (5 * MS)
#define PRIORITY 2

static ns_t now;

static int set_up(void **state)
{
    int failed = chain_reset(state);

    ADD_FLOW(first, .id = 1, .hops = {2}, .packet = 1000, .priority = PRIORITY, .dwell = DWELL);
    second->datapath.shapers[1].shortcut_time = 500 * RIG_BYTE_TIME;
    now = RIG_START;
    return failed;
}

/* One that is due at the second node `after` the last, and is released `late`. */
static struct frame released(ns_t after, uint32_t size, ns_t late)
{
    struct frame frame = frame_launched(first, (struct ip_spec){.size = size});

    now += after;
    frame_tlv(&frame)->damper_ns = 0;
    rig_set_clock(second, now);
    assert_int_equal(RUN(second, core, &frame), TC_ACT_STOLEN);
    assert_true(rig_take_held(second, &frame));
    rig_set_clock(second, now += late);
    assert_int_equal(RUN(second, release, &frame), TC_ACT_REDIRECT);
    return frame;
}

static bool is_queued(struct frame frame)
{
    return GLBF_PORT_OF_CLASS(frame.priority) == 1;
}

static void leave_queue(struct frame *frame, ns_t after)
{
    rig_set_clock(second, now += after);
    assert_int_equal(RUN(second, mark, frame), TC_ACT_REDIRECT);
}

TEST(it_leaves_an_idle_port_at_once_with_its_damper_and_is_counted)
{
    struct frame frame = released(MS, 200, 70 * US);

    assert_false(is_queued(frame));
    assert_int_equal(frame_damper(&frame), DWELL - 70 * US - frame_wire_time(&frame));
    assert_memory_equal(frame.data, second->datapath.ports[1].macs, 12);
    assert_int_equal(second->datapath.ports[1].packets, 1);
}

TEST(a_long_packet_or_a_late_one_is_queued)
{
    assert_true(is_queued(released(MS, 200, DWELL + US)));
    assert_true(is_queued(released(MS, 500, 0)));
}

TEST(it_is_queued_until_the_link_has_sent_the_frame_before)
{
    struct frame direct = released(MS, 200, 0);
    ns_t busy = frame_wire_time(&direct);
    struct frame behind = released(busy - 1, 200, 0);

    assert_true(is_queued(behind));
    leave_queue(&behind, 1);

    struct frame next = released(busy - 1, 200, 0);

    assert_true(is_queued(next));
    leave_queue(&next, 1);
    assert_false(is_queued(released(busy, 200, 0)));
}

TEST(it_overtakes_no_packet_that_a_late_shaper_still_has)
{
    struct frame stuck = released(MS, 900, 0), behind = released(2 * MS, 200, 0);

    assert_true(is_queued(behind));
    leave_queue(&stuck, 0);
    assert_true(is_queued(released(2 * MS, 200, 0)));
}

TEST(a_packet_that_the_queue_drops_closes_it_only_until_the_next_has_left)
{
    assert_true(is_queued(released(MS, 900, 0)));

    struct frame next = released(2 * MS, 200, 0);

    leave_queue(&next, 0);
    assert_false(is_queued(released(MS, 200, 0)));
}

TEST(a_port_whose_qdisc_is_being_replaced_has_none)
{
    second->datapath.cards[1].closed = true;

    struct frame frame = released(MS, 200, 0);

    second->datapath.cards[1].closed = false;
    assert_true(is_queued(frame));
}

int run_shortcut_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(it_leaves_an_idle_port_at_once_with_its_damper_and_is_counted,
                               set_up),
        cmocka_unit_test_setup(a_long_packet_or_a_late_one_is_queued, set_up),
        cmocka_unit_test_setup(it_is_queued_until_the_link_has_sent_the_frame_before, set_up),
        cmocka_unit_test_setup(it_overtakes_no_packet_that_a_late_shaper_still_has, set_up),
        cmocka_unit_test_setup(a_packet_that_the_queue_drops_closes_it_only_until_the_next_has_left,
                               set_up),
        cmocka_unit_test_setup(a_port_whose_qdisc_is_being_replaced_has_none, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
