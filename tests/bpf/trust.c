// SPDX-License-Identifier: BSD-2-Clause
/* Packets that must not get through, and unrelated ones that must. */
#include "tests/bpf/chain.h"

#include <string.h>

#include "lib/rng.h"
#include "tests/bpf/groups.h"

#define OUTER(field) (ETH_HLEN + offsetof(struct glbf_outer, field))
/* In a route of three hops. */
#define TLV(field) (ETH_HLEN + sizeof(struct glbf_outer) + 32 + offsetof(struct glbf_tlv, field))

static struct frame transit_frame(void)
{
    ADD_FLOW(first, .id = 1, .hops = {3});
    return frame_launched(first, (struct ip_spec){0});
}

TEST(each_wrong_field_is_dropped_under_its_name)
{
    const struct {
        size_t offset;
        uint8_t value;
        enum glbf_drop reason;
    } faults[] = {
        {OUTER(version_class_label), 0x40, GLBF_DROP_MALFORMED},
        {OUTER(payload_length) + 1, 1, GLBF_DROP_MALFORMED},
        {OUTER(next_header), IPPROTO_UDP, GLBF_DROP_MALFORMED},
        {OUTER(hop_limit), 1, GLBF_DROP_HOP_LIMIT},
        {OUTER(sid.locator.node_low) + 1, 9, GLBF_DROP_UNKNOWN_SID},
        {OUTER(sid.locator.node_high), 1, GLBF_DROP_UNKNOWN_SID},
        {OUTER(sid.port) + 1, RIG_PORTS + 1, GLBF_DROP_UNKNOWN_SID},
        {OUTER(sid.port), 0xff, GLBF_DROP_UNKNOWN_SID},
        {OUTER(sid.port) + 1, GLBF_PORT_DELIVER, GLBF_DROP_MALFORMED},
        {OUTER(sid.priority), GLBF_PRIORITIES, GLBF_DROP_MALFORMED},
        {OUTER(sid.dwell_ns), 0x78, GLBF_DROP_MALFORMED},
        {OUTER(inner_protocol), IPPROTO_TCP, GLBF_DROP_MALFORMED},
        {OUTER(srh_length), 5, GLBF_DROP_MALFORMED},
        {OUTER(srh_length), 30, GLBF_DROP_MALFORMED},
        {OUTER(routing_type), 0, GLBF_DROP_MALFORMED},
        {OUTER(segments_left), 0, GLBF_DROP_MALFORMED},
        {OUTER(segments_left), 3, GLBF_DROP_MALFORMED},
        {OUTER(last_entry), 2, GLBF_DROP_MALFORMED},
        {OUTER(last_entry), 255, GLBF_DROP_MALFORMED},
        {TLV(type), 253, GLBF_DROP_MALFORMED},
        {TLV(length), 12, GLBF_DROP_MALFORMED},
        {TLV(route), GLBF_MAX_REPLICAS, GLBF_DROP_MALFORMED},
        {TLV(damper_ns), 0x78, GLBF_DROP_BAD_DAMPER},
        {TLV(damper_ns), 0x80, GLBF_DROP_BAD_DAMPER},
    };
    const struct frame good = transit_frame();

    for (size_t i = 0; i < ARRAY_SIZE(faults); i++) {
        uint64_t before = rig_counters(second).drops[faults[i].reason];
        struct frame frame = good;

        frame.data[faults[i].offset] = faults[i].value;
        if (RUN(second, core, &frame) != TC_ACT_SHOT ||
            rig_counters(second).drops[faults[i].reason] != before + 1)
            fail_msg("fault %zu was not dropped for its reason", i);
    }
}

TEST(a_packet_cut_short_anywhere_is_malformed)
{
    const struct frame good = transit_frame();
    uint64_t count = 0;

    for (uint32_t size = ETH_HLEN + GLBF_IPV6_BYTES; size < ETH_HLEN + 96 + 20; size++, count++) {
        struct frame frame = good;

        frame.size = size;
        frame_outer(&frame)->payload_length = htons(size - ETH_HLEN - GLBF_IPV6_BYTES);
        assert_int_equal(RUN(second, core, &frame), TC_ACT_SHOT);
    }
    assert_int_equal(DROPS(second, MALFORMED), count);
}

TEST(every_damaged_packet_is_held_or_passed_on_or_counted)
{
    const struct frame good = transit_frame();
    struct rng rng = {5};
    uint64_t shot = 0;

    for (int i = 0; i < 2000; i++) {
        struct frame frame = good;

        for (int flips = 0; flips < 3; flips++)
            frame.data[ETH_HLEN + rng_below(&rng, 96)] ^= 1 << rng_below(&rng, 8);
        shot += RUN(second, core, &frame) == TC_ACT_SHOT;
        assert_int_equal(rig_take_held(second, &(struct frame){0}), frame.action == TC_ACT_STOLEN);
    }
    assert_in_range(shot, 500, 1900);
    assert_int_equal(rig_all_drops(second), shot);
}

TEST(a_flow_that_does_not_end_here_is_not_delivered)
{
    struct frame frame = frame_for_delivery(2, 1, 0, 0, MS);

    assert_int_equal(RUN(second, core, &frame), TC_ACT_SHOT);
    rig_add_egress(second, 1, 1, 1, MS);
    frame = frame_for_delivery(2, 1, 0, GLBF_REPLICATED, MS);
    assert_int_equal(RUN(second, core, &frame), TC_ACT_SHOT);
    assert_int_equal(DROPS(second, UNKNOWN_FLOW), 2);
}

TEST(a_header_from_an_edge_or_from_the_stack_is_dropped)
{
    struct frame frame = transit_frame();

    assert_int_equal(RUN(second, edge, &frame), TC_ACT_SHOT);
    assert_int_equal(RUN(second, port_out, &frame), TC_ACT_SHOT);
    assert_int_equal(DROPS(second, EDGE_HEADER), 2);
}

TEST(a_frame_beyond_the_ports_mtu_is_counted)
{
    struct frame frame = IP(0);

    ADD_FLOW(first, .id = 1);
    first->datapath.ports[1].mtu = 279;
    RUN(first, intake, &frame);
    assert_int_equal(RUN(first, mark, &frame), TC_ACT_SHOT);
    assert_int_equal(DROPS(first, PORT_MTU), 1);
}

TEST(unrelated_traffic_is_left_to_other_filters_unchanged)
{
    struct frame frames[] = {IP(0), IP(.src = "fd00::1", .dst = "5f01::2"), IP(0)};

    memcpy(frames[2].data + 12, "\x08\x06", 2);
    for (size_t i = 0; i < ARRAY_SIZE(frames); i++) {
        struct frame frame = frames[i];

        assert_int_equal(RUN(second, core, &frame), TC_ACT_UNSPEC);
        assert_int_equal(RUN(second, edge, &frame), TC_ACT_UNSPEC);
        assert_memory_equal(frame.data, frames[i].data, frames[i].size);
    }
    assert_int_equal(rig_all_drops(second), 0);
}

int run_trust_tests(void)
{
    const struct CMUnitTest tests[] = {
        CHAIN_TEST(each_wrong_field_is_dropped_under_its_name),
        CHAIN_TEST(a_packet_cut_short_anywhere_is_malformed),
        CHAIN_TEST(every_damaged_packet_is_held_or_passed_on_or_counted),
        CHAIN_TEST(a_flow_that_does_not_end_here_is_not_delivered),
        CHAIN_TEST(a_header_from_an_edge_or_from_the_stack_is_dropped),
        CHAIN_TEST(a_frame_beyond_the_ports_mtu_is_counted),
        CHAIN_TEST(unrelated_traffic_is_left_to_other_filters_unchanged),
    };

    return cmocka_run_group_tests_name("trust", tests, NULL, NULL);
}
