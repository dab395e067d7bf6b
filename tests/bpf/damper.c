// SPDX-License-Identifier: BSD-2-Clause
/* A packet's way along a route: the headers, the damper, the hold and lateness. */
#include "tests/bpf/chain.h"

#include <string.h>
#include <sys/param.h>

#include "tests/bpf/groups.h"

#define LINK_DELAY (2 * MS)

/* Takes a frame that left at `left` over a link into a node's hold. Returns its release time. */
static ns_t arrive(struct rig *node, struct frame *frame, ns_t left)
{
    rig_set_clock(node, left + frame_wire_time(frame) + LINK_DELAY);
    assert_int_equal(RUN(node, core, frame), TC_ACT_STOLEN);
    assert_true(rig_take_held(node, frame));
    return frame->tstamp;
}

static void run_at(struct rig *node, int program, struct frame *frame, ns_t time)
{
    rig_set_clock(node, time);
    assert_int_equal(rig_run(program, frame), TC_ACT_REDIRECT);
}

/* Over two hops, with these waits. Returns the latency. */
static ns_t travel(struct frame *frame, ns_t start, ns_t first_wait, ns_t timer_lateness,
                   ns_t second_wait)
{
    run_at(first, first->datapath.programs.intake, frame, start);
    run_at(first, first->datapath.programs.mark, frame, start + first_wait);

    ns_t released = arrive(second, frame, start + first_wait) + timer_lateness;

    run_at(second, second->datapath.programs.release, frame, released);
    run_at(second, second->datapath.programs.mark, frame, released + second_wait);

    ns_t due = arrive(third, frame, released + second_wait);

    run_at(third, third->datapath.programs.release, frame, due);
    return due - start;
}

TEST(latency_is_the_same_whatever_the_waits_and_the_clocks)
{
    ADD_FLOW(first, .id = 1, .hops = {2});
    rig_add_egress(third, 1, 1, 1, MS);
    second->datapath.node->clock_offset = NS_PER_S * 3600 * 5;
    /* The 48 bits of time in a tag wrap during the test. */
    third->datapath.node->clock_offset = (INT64_C(1) << 48) - RIG_START - 110 * MS;

    for (ns_t i = 0; i < 10; i++) {
        struct frame sent = IP(0), frame = sent;

        assert_int_equal(
            travel(&frame, RIG_START + i * 100 * MS, i * 400 * US, i * 77 * US, (9 - i) * 300 * US),
            2 * (5 * MS + LINK_DELAY));
        assert_int_equal(frame.size, sent.size);
        assert_memory_equal(frame.data + 12, sent.data + 12, sent.size - 12);
    }
    assert_int_equal(rig_all_drops(first) + rig_all_drops(second) + rig_all_drops(third), 0);
    assert_int_equal(rig_egress_state(third, 1).delivered, 10);
}

TEST(a_timer_that_is_made_late_keeps_its_limit_and_the_order)
{
    ns_t previous = 0, least = NS_NEVER, most = 0;

    ADD_FLOW(first, .id = 1, .hops = {2});
    second->datapath.node->timer_lateness = MS;
    second->datapath.node->timer_seed = 7;
    for (ns_t start = RIG_START; start < RIG_START + 40 * MS; start += 410 * US) {
        struct frame frame = IP(0);

        run_at(first, first->datapath.programs.intake, &frame, start);
        run_at(first, first->datapath.programs.mark, &frame, start);

        ns_t release = arrive(second, &frame, start);
        ns_t lateness = release - (start + 5 * MS + LINK_DELAY);

        assert_true(release > previous);
        previous = release;
        least = MIN(least, lateness);
        most = MAX(most, lateness);
    }
    assert_int_equal(least, 0);
    assert_in_range(most, 900 * US, MS);
}

TEST(the_smallest_packets_of_both_families_come_out_whole)
{
    ADD_FLOW(first, .id = 1, .hops = {2});
    ADD_FLOW(first, .id = 2, .hops = {2}, .dst = "fd00::2");
    rig_add_egress(third, 1, 2, 1, MS);

    struct frame packets[] = {IP(.size = 20, .protocol = 253), IP(.size = 28),
                              IP(.size = 40, .protocol = 59, .src = "fd00::1", .dst = "fd00::2")};

    for (size_t i = 0; i < ARRAY_SIZE(packets); i++) {
        struct frame frame = packets[i];

        frame.size = ETH_ZLEN; /* padded, as from an Ethernet */
        travel(&frame, RIG_START + (ns_t)i * 100 * MS, 0, 0, 0);
        assert_int_equal(frame.size, packets[i].size);
        assert_memory_equal(frame.data + 12, packets[i].data + 12, frame.size - 12);
    }
}

static void append_tlv(struct frame *frame, uint8_t size)
{
    struct glbf_outer *outer = frame_outer(frame);
    uint8_t *at = (uint8_t *)(frame_tlv(frame) + 1);

    memmove(at + size, at, frame->data + frame->size - at);
    memset(at, 0, size);
    at[0] = GLBF_TLV_TYPE + 1;
    at[1] = size - 2;
    frame->size += size;
    outer->srh_length += size / 8;
    outer->payload_length = htons(ntohs(outer->payload_length) + size);
}

TEST(an_unknown_tlv_is_carried_and_then_removed)
{
    ADD_FLOW(first, .id = 1, .hops = {2});
    rig_add_egress(third, 1, 1, 1, MS);

    struct frame sent = IP(0), frame = frame_launched(first, (struct ip_spec){0});

    append_tlv(&frame, 24);

    uint32_t size = frame.size;
    ns_t released = arrive(second, &frame, RIG_START);

    run_at(second, second->datapath.programs.release, &frame, released);
    run_at(second, second->datapath.programs.mark, &frame, released);
    assert_int_equal(frame.size, size);
    run_at(third, third->datapath.programs.release, &frame, arrive(third, &frame, released));
    assert_int_equal(frame.size, sent.size);
    assert_memory_equal(frame.data + 12, sent.data + 12, sent.size - 12);
}

TEST(the_headers_are_as_documented)
{
    const uint8_t expected[] = {
        0x01, 0x00, 43, 255,                         /* length, SRH, hop limit */
        0x5f, 0,    0,  0,   0, 1, 0, 0, 0, 0, 0, 0, /* source, to the epoch */
    };
    const uint8_t expected_rest[] = {
        0x5f, 0,  0, 0, 0,    2,    0,    1,
        3,    0,  0, 0, 0,    0x4c, 0x4b, 0x40, /* node 2, port 1 */
        4,    6,  4, 2, 1,    0,    0,    0,    /* the SRH */
        0x5f, 0,  0, 0, 0,    4,    0,    0,
        0,    0,  0, 0, 0,    0,    0,    0, /* deliver at node 4 */
        0x5f, 0,  0, 0, 0,    3,    0,    1,
        3,    0,  0, 0, 0,    0x4c, 0x4b, 0x40, /* node 3, port 1 */
        252,  14, 1, 0, 0,    0x47, 0x32, 0x90,
        0,    0,  0, 7, 0xff, 0xff, 0xff, 0xc0,
    };

    ADD_FLOW(first, .id = 7, .hops = {3}, .priority = 3, .late = GLBF__LATE__LATE_DROP);

    struct frame frame = frame_launched(first, (struct ip_spec){0});

    assert_int_equal(frame.size, ETH_HLEN + 200 + 96);
    assert_memory_equal(frame.data, "\2\0\0\0\0\xb\2\0\0\0\0\xa\x86\xdd\x60", ETH_HLEN + 1);
    assert_memory_equal(frame.data + ETH_HLEN + 4, expected, sizeof(expected));
    assert_memory_equal(frame.data + ETH_HLEN + 24, expected_rest, sizeof(expected_rest));
}

TEST(a_route_of_the_most_hops_is_followed_to_its_end)
{
    ADD_FLOW(first, .id = 1, .hops = {GLBF_MAX_HOPS}, .next_node = 2);
    rig_add_egress(second, 1, 1, 1, MS);

    struct frame frame = frame_launched(first, (struct ip_spec){0});
    ns_t time = RIG_START;

    for (int hop = 1; hop <= GLBF_MAX_HOPS; hop++) {
        time = arrive(second, &frame, time);
        run_at(second, second->datapath.programs.release, &frame, time);
        if (hop < GLBF_MAX_HOPS)
            run_at(second, second->datapath.programs.mark, &frame, time);
    }
    assert_int_equal(frame.size, ETH_HLEN + 200);
    assert_int_equal(time - RIG_START, GLBF_MAX_HOPS * (5 * MS + LINK_DELAY));
}

TEST(frames_that_wait_in_the_interface_are_charged_for_it)
{
    ADD_FLOW(first, .id = 1);
    for (ns_t i = 1; i <= 3; i++) {
        struct frame frame = frame_launched(first, (struct ip_spec){0});

        assert_int_equal(frame_damper(&frame), 5 * MS - i * 318 * US);
    }
    assert_int_equal(first->datapath.ports[1].peak_wait[0], 954 * US);
    assert_int_equal(first->datapath.ports[1].peak_backlog, 954 * US);
    assert_int_equal(first->datapath.ports[1].wait[9], 1); /* 262 to 524 us */
    assert_int_equal(first->datapath.ports[1].wait[10], 2);
}

TEST(a_late_packet_is_downgraded_and_catches_up)
{
    struct frame frame = IP(0);

    ADD_FLOW(first, .id = 1, .hops = {2});
    rig_add_egress(third, 1, 1, 1, MS);
    assert_int_equal(travel(&frame, RIG_START, 7 * MS, 2318 * US, 0), 2 * (5 * MS + LINK_DELAY));
    assert_int_equal(rig_egress_state(third, 1).downgraded, 1);
    assert_int_equal(first->datapath.ports[1].late, 1);
    assert_int_equal(second->datapath.ports[1].late, 0);
    assert_int_equal(first->datapath.node->late_log[0].late, 2318 * US);
    assert_int_equal(first->datapath.node->late_log[0].queue_wait, 7318 * US);
}

TEST(a_downgraded_packet_queues_below_every_priority)
{
    ADD_FLOW(first, .id = 1, .hops = {2}, .priority = 2);
    for (int late = 0; late < 3; late++) {
        struct frame frame = frame_launched(first, (struct ip_spec){0});

        frame_tlv(&frame)->flags = late == 1 ? GLBF_LATE : 0;

        ns_t due = arrive(second, &frame, RIG_START);

        run_at(second, second->datapath.programs.release, &frame, due + (late == 2 ? 6 * MS : 0));
        assert_int_equal(frame.priority, GLBF_CLASS_ID(1, late ? GLBF_CLASS_LATE : 2));
    }
}

TEST(a_late_packet_is_dropped_if_its_flow_says_so)
{
    struct frame frame = IP(0);

    ADD_FLOW(first, .id = 1, .late = GLBF__LATE__LATE_DROP);
    RUN(first, intake, &frame);
    rig_set_clock(first, RIG_START + 5 * MS - 318 * US + 1);
    assert_int_equal(RUN(first, mark, &frame), TC_ACT_SHOT);
    assert_int_equal(DROPS(first, LATE), 1);

    rig_add_egress(second, 1, 1, 1, MS);
    for (uint32_t beyond = 0; beyond < 2; beyond++) {
        frame = frame_for_delivery(2, 1, beyond, GLBF_DROP_IF_LATE, MS);
        rig_set_clock(second, arrive(second, &frame, RIG_START + beyond * NS_PER_S) + MS + beyond);
        assert_int_equal(RUN(second, release, &frame), beyond ? TC_ACT_SHOT : TC_ACT_REDIRECT);
    }
    assert_int_equal(DROPS(second, LATE), 1);
    assert_int_equal(second->datapath.node->late_log[0].hold_lateness, MS + 1);
}

TEST(without_dampers_nothing_is_held)
{
    ADD_FLOW(first, .id = 1, .hops = {2});
    rig_add_egress(third, 1, 1, 1, MS);
    second->datapath.node->no_damper = third->datapath.node->no_damper = true;

    struct frame frame = frame_launched(first, (struct ip_spec){0});

    assert_int_equal(RUN(second, core, &frame), TC_ACT_REDIRECT);
    assert_int_equal(RUN(second, mark, &frame), TC_ACT_REDIRECT);
    assert_int_equal(RUN(third, core, &frame), TC_ACT_REDIRECT);
    assert_int_equal(frame.size, ETH_HLEN + 200);
}

TEST(edt_sets_the_release_time_over_the_senders_own)
{
    struct frame frame = frame_for_delivery(2, 1, 0, 0, 3 * MS);

    rig_add_egress(second, 1, 1, 1, MS);
    second->datapath.node->hold_kind = GLBF_HOLD_EDT;
    second->datapath.node->clock_offset = 3600 * NS_PER_S;
    frame.tstamp = 12345;
    RUN(second, core, &frame);
    assert_int_equal(frame.tstamp, RIG_START + 3 * MS);
    assert_false(rig_take_held(second, &frame));
}

TEST(the_agent_is_woken_only_for_a_packet_that_it_would_miss)
{
    for (ns_t damper = 3; damper > 0; damper -= 2) {
        struct frame frame = frame_for_delivery(2, damper, 0, 0, damper * MS);

        rig_remove(second, 1);
        rig_add_egress(second, 1, 1, 1, MS);
        second->datapath.node->wake_before = RIG_START + 2 * MS;
        RUN(second, core, &frame);
        assert_int_equal(second->datapath.node->wake_before == 0, damper == 1);
    }
}

TEST(a_full_ring_drops_and_counts)
{
    uint32_t sent = 0, held = 0;
    struct frame frame;

    rig_add_egress(second, 1, 1, 1, MS);
    frame = frame_for_delivery(2, 1, 0, 0, MS);
    for (; sent < GLBF_HOLD_RING_BYTES / 200; sent += 100)
        rig_repeat(second->datapath.programs.core, &frame, 100);
    /* One of them lies across the end of the ring. */
    for (struct frame out; rig_take_held(second, &out); held++)
        assert_memory_equal(out.data + 12, frame.data + 12, frame.size - 12);
    assert_in_range(held, sent / 2, sent - 1);
    assert_int_equal(DROPS(second, HOLD_FULL), sent - held);
}

int run_damper_tests(void)
{
    const struct CMUnitTest tests[] = {
        CHAIN_TEST(latency_is_the_same_whatever_the_waits_and_the_clocks),
        CHAIN_TEST(a_timer_that_is_made_late_keeps_its_limit_and_the_order),
        CHAIN_TEST(the_smallest_packets_of_both_families_come_out_whole),
        CHAIN_TEST(an_unknown_tlv_is_carried_and_then_removed),
        CHAIN_TEST(the_headers_are_as_documented),
        CHAIN_TEST(a_route_of_the_most_hops_is_followed_to_its_end),
        CHAIN_TEST(frames_that_wait_in_the_interface_are_charged_for_it),
        CHAIN_TEST(a_late_packet_is_downgraded_and_catches_up),
        CHAIN_TEST(a_downgraded_packet_queues_below_every_priority),
        CHAIN_TEST(a_late_packet_is_dropped_if_its_flow_says_so),
        CHAIN_TEST(without_dampers_nothing_is_held),
        CHAIN_TEST(edt_sets_the_release_time_over_the_senders_own),
        CHAIN_TEST(the_agent_is_woken_only_for_a_packet_that_it_would_miss),
        CHAIN_TEST(a_full_ring_drops_and_counts),
    };

    return cmocka_run_group_tests_name("damper", tests, NULL, NULL);
}
