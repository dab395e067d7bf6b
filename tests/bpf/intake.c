// SPDX-License-Identifier: BSD-2-Clause
/* A flow's first node: classification, the envelope, replication and packets that are too big. */
#include "tests/bpf/chain.h"

#include <bpf/bpf.h>
#include <string.h>

#include "glbf/observed.h"
#include "tests/bpf/groups.h"

#define V6 .src = "fd00::1", .dst = "fd00::2"

/* The flow that the frame is carried as, or 0. The edge and the intake must agree. */
static uint32_t flow_of(struct frame frame)
{
    uint32_t size = frame.size;
    int at_edge = RUN(first, edge, &frame);

    RUN(first, intake, &frame);
    assert_int_equal(at_edge, frame.size > size ? TC_ACT_REDIRECT : TC_ACT_UNSPEC);
    return frame.size > size ? ntohl(frame_tlv(&frame)->flow) : 0;
}

TEST(the_most_specific_match_wins)
{
    ADD_FLOW(first, .id = 1, .dst = "10.0.0.0/23");
    ADD_FLOW(first, .id = 2, .protocol = IPPROTO_UDP, .dst_port = 5000);
    ADD_FLOW(first, .id = 3, .protocol = IPPROTO_UDP, .dst_port = 5000, .dscp = 46);
    ADD_FLOW(first, .id = 4, .protocol = IPPROTO_TCP, .src_port = 80, .src = "10.9.0.0/17");
    ADD_FLOW(first, .id = 5, .protocol = IPPROTO_ICMP);
    ADD_FLOW(first, .id = 6, .dst = "fd00::/12", .dscp = 45);

    assert_int_equal(flow_of(IP(.dst = "10.0.1.255")), 1);
    assert_int_equal(flow_of(IP(.dst = "10.0.2.0")), 0);
    assert_int_equal(flow_of(IP(.dst_port = 5000)), 2);
    assert_int_equal(flow_of(IP(.dst_port = 5000, .protocol = IPPROTO_TCP)), 1);
    assert_int_equal(flow_of(IP(.dst_port = 5000, .dscp = 46)), 3);
    assert_int_equal(flow_of(IP(.protocol = IPPROTO_TCP, .src_port = 80, .src = "10.9.127.1")), 4);
    assert_int_equal(flow_of(IP(.protocol = IPPROTO_TCP, .src_port = 80, .src = "10.9.128.1")), 1);
    assert_int_equal(flow_of(IP(.protocol = IPPROTO_ICMP, .dst_port = 5000)), 5);
    assert_int_equal(flow_of(IP(V6, .dscp = 45)), 6);
    assert_int_equal(flow_of(IP(V6, .dscp = 44)), 0);
    /* Its first bytes are those of 10.0.0.2. */
    assert_int_equal(flow_of(IP(.src = "::1", .dst = "a00:2::", .dst_port = 5000)), 0);
    rig_remove(first, 2);
    assert_int_equal(flow_of(IP(.dst_port = 5000)), 1);
}

TEST(ports_are_found_behind_options_and_extension_headers)
{
    ADD_FLOW(first, .id = 1, .dst_port = 7);
    ADD_FLOW(first, .id = 2, .dst_port = 7, .dst = "fd00::2");
    for (unsigned count = 0; count <= 8; count++) {
        assert_int_equal(flow_of(IP(.dst_port = 7, .extensions = count)), 1);
        assert_int_equal(flow_of(IP(V6, .dst_port = 7, .extensions = count)), 2);
    }
    assert_int_equal(rig_counters(first).unparsed, 0);
    assert_int_equal(flow_of(IP(V6, .dst_port = 7, .extensions = 9)), 0);
    assert_int_equal(rig_counters(first).unparsed, 2); /* at the edge, and at the intake */
}

TEST(later_fragments_follow_their_first_and_are_never_read_as_ports)
{
    ADD_FLOW(first, .id = 1, .dst_port = 7);
    ADD_FLOW(first, .id = 2, .dst_port = 7, .dst = "fd00::2");

    assert_int_equal(flow_of(IP(.fragment_id = 1, .dst_port = 7)), 1);
    assert_int_equal(flow_of(IP(.fragment_id = 1, .fragment_offset = 184)), 1);
    assert_int_equal(flow_of(IP(.fragment_id = 2, .dst_port = 8)), 0);
    assert_int_equal(flow_of(IP(.fragment_id = 2, .fragment_offset = 184, .dst_port = 7)), 0);
    assert_int_equal(flow_of(IP(.fragment_id = 3, .fragment_offset = 184, .dst_port = 7)), 0);
    assert_int_equal(flow_of(IP(V6, .fragment_id = 1, .dst_port = 7, .extensions = 1)), 2);
    assert_int_equal(flow_of(IP(V6, .fragment_id = 1, .fragment_offset = 136)), 2);
    assert_int_equal(flow_of(IP(V6, .fragment_id = 2, .fragment_offset = 136, .dst_port = 7)), 0);
}

TEST(a_packet_shorter_than_its_header_says_belongs_to_no_flow)
{
    struct frame frame = IP(0);

    ADD_FLOW(first, .id = 1);
    frame.size--;
    assert_int_equal(flow_of(frame), 0);
    assert_int_equal(flow_of(IP(.size = 22)), 0);
    assert_int_equal(rig_counters(first).unparsed, 4);
}

TEST(even_the_widest_match_leaves_neighbour_discovery_alone)
{
    ADD_FLOW(first, .id = 1, .dst = "::/0");
    assert_int_equal(flow_of(IP(V6)), 1);
    assert_int_equal(flow_of(IP(.src = "fe80::1", .dst = "fe80::2", .protocol = IPPROTO_ICMPV6)),
                     0);
}

TEST(shaping_spaces_a_burst_and_bounds_its_backlog)
{
    struct frame frame;

    ADD_FLOW(first, .id = 1, .burst = 3);
    for (ns_t i = 0; i < 110; i++) {
        frame = IP(0);
        RUN(first, intake, &frame);
        assert_int_equal(frame.action, i < 3     ? TC_ACT_REDIRECT
                                       : i < 103 ? TC_ACT_STOLEN
                                                 : TC_ACT_SHOT);
        if (rig_take_held(first, &frame))
            assert_int_equal(frame.tstamp, RIG_START + (i - 2) * MS);
    }
    assert_int_equal(DROPS(first, BACKLOG), 7);
    assert_int_equal(rig_ingress_state(first, 1).shaped, 100);
}

static unsigned conforming(unsigned offered, uint32_t size, ns_t spacing)
{
    unsigned count = 0;

    for (unsigned i = 0; i < offered; i++) {
        struct frame frame = IP(.size = size);

        rig_set_clock(first, (ns_t)first->datapath.node->clock_frozen + spacing);
        count +=
            RUN(first, intake, &frame) == TC_ACT_REDIRECT && frame.priority == GLBF_CLASS_ID(1, 0);
    }
    return count;
}

TEST(the_envelope_counts_wire_bytes)
{
    ADD_FLOW(first, .id = 1, .packet = 1000, .burst = 2, .excess = GLBF__EXCESS__EXCESS_DROP);
    /* The bucket is 2 x 1,118 bytes, and each of these takes 168. */
    assert_int_equal(conforming(40, 50, 0), 13);
    assert_int_equal(DROPS(first, EXCESS), 27);
    rig_set_clock(first, RIG_START + NS_PER_S);
    assert_int_equal(conforming(100, 1000, MS), 100);
    /* Ten times the rate for 100 ms gets the rate, and the one packet that was left. */
    assert_int_equal(conforming(1000, 1000, MS / 10), 101);
}

TEST(downgraded_excess_takes_one_route_and_is_never_held)
{
    struct frame frame = IP(0);

    ADD_FLOW(first, .id = 1, .burst = 1, .hops = {1, 1}, .excess = GLBF__EXCESS__EXCESS_DOWNGRADE);
    rig_add_egress(second, 1, 1, 2, MS);
    RUN(first, intake, &frame);
    frame = IP(0);
    assert_int_equal(RUN(first, intake, &frame), TC_ACT_REDIRECT);
    assert_int_equal(frame.priority, GLBF_CLASS_ID(1, GLBF_CLASS_EXCESS));
    assert_int_equal(frame_tlv(&frame)->flags, GLBF_EXCESS);
    RUN(first, mark, &frame);
    assert_int_equal(RUN(second, core, &frame), TC_ACT_REDIRECT);
    assert_int_equal(rig_egress_state(second, 1).downgraded, 1);
}

TEST(downgraded_packets_have_headers_that_differ)
{
    struct frame frame = IP(0);

    ADD_FLOW(first, .id = 1, .burst = 1, .hops = {1}, .excess = GLBF__EXCESS__EXCESS_DOWNGRADE);
    RUN(first, intake, &frame);
    for (unsigned i = 0; i < 3; i++) {
        frame = IP(0);
        RUN(first, intake, &frame);
        assert_int_equal(frame_tlv(&frame)->flags, GLBF_EXCESS);
        assert_int_equal(ntohl(frame_tlv(&frame)->sequence), i);
    }
}

TEST(each_replica_gets_its_own_route_and_the_same_number)
{
    const unsigned hops[] = {4, 1, 6};
    struct frame sent = IP(0), frame = sent;

    ADD_FLOW(first, .id = 1, .burst = 1, .hops = {4, 1, 6});
    RUN(first, intake, &frame);
    frame = sent;
    RUN(first, intake, &frame); /* shaped, so every copy goes into the ring */
    for (unsigned route = 0; route < 3; route++) {
        assert_true(rig_take_held(first, &frame));
        assert_int_equal(frame.size, sent.size + GLBF_ENCAP_BYTES(hops[route]));
        assert_int_equal(frame_outer(&frame)->segments_left, hops[route] - 1);
        assert_int_equal(frame_tlv(&frame)->route, route);
        assert_int_equal(frame_tlv(&frame)->flags, GLBF_REPLICATED);
        assert_int_equal(ntohl(frame_tlv(&frame)->sequence), UINT32_MAX - 62);
        assert_memory_equal(frame_tlv(&frame) + 1, sent.data + ETH_HLEN, 200);
        RUN(first, release, &frame);
        assert_int_equal(frame.priority, GLBF_CLASS_ID(route + 1, 0));
    }
    assert_false(rig_take_held(first, &frame));
}

TEST(a_changed_flow_keeps_its_numbering_and_its_bucket)
{
    ADD_FLOW(first, .id = 1, .burst = 2, .excess = GLBF__EXCESS__EXCESS_DROP);

    struct frame before = frame_launched(first, (struct ip_spec){0});

    ADD_FLOW(first, .id = 1, .burst = 2, .excess = GLBF__EXCESS__EXCESS_DROP, .hops = {3});

    struct frame after = frame_launched(first, (struct ip_spec){0});

    assert_int_equal(frame_outer(&after)->segments_left, 2);
    assert_int_equal(frame_outer(&after)->source.epoch, frame_outer(&before)->source.epoch);
    assert_int_equal(ntohl(frame_tlv(&after)->sequence), ntohl(frame_tlv(&before)->sequence) + 1);
    assert_int_equal(conforming(1, 200, 0), 0);
}

TEST(a_changed_envelope_starts_with_a_full_bucket)
{
    const struct rig_flow forms[] = {
        {.period = 100 * MS, .burst = 4},
        {.period = MS, .burst = 4},
        {.period = MS, .burst = 2},
        {.period = MS, .burst = 2, .packet = 400},
        {.period = 50 * MS, .burst = 2, .packet = 400},
    };

    for (size_t i = 0; i < ARRAY_SIZE(forms); i++) {
        struct rig_flow form = forms[i];

        form.id = 1;
        rig_add_ingress(first, &form, 1);
        assert_int_equal(conforming(form.burst, form.packet, 0), form.burst);
        assert_int_equal(conforming(20, form.packet, form.period), 20);
    }
    assert_int_equal(rig_ingress_state(first, 1).shaped, 0);
}

TEST(what_was_shaped_under_an_earlier_envelope_yields_to_all_that_is_on_time)
{
    struct frame frame;

    ADD_FLOW(first, .id = 1, .burst = 1);
    conforming(3, 200, 0);
    for (int changed = 0; changed < 2; changed++) {
        assert_true(rig_take_held(first, &frame));
        rig_set_clock(first, frame.tstamp);
        assert_int_equal(RUN(first, release, &frame), TC_ACT_REDIRECT);
        assert_int_equal(frame.priority, GLBF_CLASS_ID(1, changed ? GLBF_CLASS_LATE : 0));
        assert_int_equal(frame_tlv(&frame)->flags, changed ? GLBF_LATE : 0);
        assert_int_equal(frame_outer(&frame)->srh_flags, 0);
        assert_in_range(glbf_time_from_code(ntohs(frame_outer(&frame)->srh_tag), GLBF_SHAPING_BITS),
                        (1 + changed) * MS - 256, (1 + changed) * MS);
        ADD_FLOW(first, .id = 1, .burst = 5);
    }
}

TEST(the_first_node_counts_laps)
{
    struct glbf_ingress_state sent;

    ADD_FLOW(first, .id = 1);
    sent = rig_ingress_state(first, 1);
    sent.downgraded = 1000;
    sent.packets = (5ULL << GLBF_LAP_SHIFT) - 1 + sent.downgraded;
    assert_int_equal(bpf_map_update_elem(first->datapath.maps.in_state, &(uint32_t){1}, &sent, 0),
                     0);
    for (int lap = 4; lap <= 5; lap++) {
        struct frame frame = frame_launched(first, (struct ip_spec){0});

        assert_int_equal(ntohs(frame_outer(&frame)->source.lap), lap);
    }
}

TEST(one_byte_over_the_mtu_is_answered_in_ipv4)
{
    struct frame sent = IP(.size = 1421), frame = sent;
    const uint8_t *ip = frame.data + ETH_HLEN, *icmp = ip + 20;

    ADD_FLOW(first, .id = 1);
    assert_int_equal(flow_of(IP(.size = 1420)), 1); /* 1,500 with its header */
    assert_int_equal(RUN(first, intake, &frame), TC_ACT_REDIRECT);
    assert_int_equal(DROPS(first, TOO_BIG), 1);
    assert_memory_equal(ip + 12, "\12\0\0\2\12\0\0\1", 8);
    assert_int_equal(checksum(ip, 20, 0), 0);
    assert_memory_equal(icmp, "\3\4", 2);
    assert_int_equal(icmp[6] << 8 | icmp[7], 1420);
    assert_int_equal(checksum(icmp, frame.size - ETH_HLEN - 20, 0), 0);
    assert_memory_equal(icmp + 8, sent.data + ETH_HLEN, 28);

    frame = IP(.size = 1421, .protocol = IPPROTO_ICMP, .src_port = 3 << 8);
    assert_int_equal(RUN(first, intake, &frame), TC_ACT_SHOT); /* itself an error */
}

TEST(one_byte_over_the_mtu_is_answered_in_ipv6)
{
    struct frame frame = IP(V6, .size = 2001);
    const uint8_t *ip = frame.data + ETH_HLEN, *icmp = ip + 40;

    ADD_FLOW(first, .id = 1, .dst = "fd00::2", .packet = 2000);
    assert_int_equal(flow_of(IP(V6, .size = 2000)), 1);
    assert_int_equal(RUN(first, intake, &frame), TC_ACT_REDIRECT);

    uint32_t length = frame.size - ETH_HLEN - 40;

    assert_int_equal(ip[4] << 8 | ip[5], length);
    assert_int_equal(ip[39], 1);
    assert_int_equal(icmp[0], 2);
    assert_int_equal(icmp[6] << 8 | icmp[7], 2000);
    assert_int_equal(checksum(ip + 8, 32 + length, length + IPPROTO_ICMPV6), 0);
}

static unsigned answers_to(unsigned count, uint16_t port)
{
    unsigned answers = 0;

    while (count--) {
        struct frame frame = IP(.size = 1421, .dst_port = port);

        answers += RUN(first, intake, &frame) == TC_ACT_REDIRECT;
    }
    return answers;
}

TEST(each_flow_has_its_own_limit_on_answers)
{
    ADD_FLOW(first, .id = 1, .protocol = IPPROTO_UDP, .dst_port = 1);
    ADD_FLOW(first, .id = 2, .protocol = IPPROTO_UDP, .dst_port = 2);
    assert_int_equal(answers_to(60, 1), 50);
    assert_int_equal(answers_to(1, 2), 1);
    rig_set_clock(first, RIG_START + 3 * MS);
    assert_int_equal(answers_to(9, 1), 3);
    assert_int_equal(DROPS(first, TOO_BIG), 70);
}

int run_intake_tests(void)
{
    const struct CMUnitTest tests[] = {
        CHAIN_TEST(the_most_specific_match_wins),
        CHAIN_TEST(ports_are_found_behind_options_and_extension_headers),
        CHAIN_TEST(later_fragments_follow_their_first_and_are_never_read_as_ports),
        CHAIN_TEST(a_packet_shorter_than_its_header_says_belongs_to_no_flow),
        CHAIN_TEST(even_the_widest_match_leaves_neighbour_discovery_alone),
        CHAIN_TEST(shaping_spaces_a_burst_and_bounds_its_backlog),
        CHAIN_TEST(the_envelope_counts_wire_bytes),
        CHAIN_TEST(downgraded_excess_takes_one_route_and_is_never_held),
        CHAIN_TEST(downgraded_packets_have_headers_that_differ),
        CHAIN_TEST(each_replica_gets_its_own_route_and_the_same_number),
        CHAIN_TEST(a_changed_flow_keeps_its_numbering_and_its_bucket),
        CHAIN_TEST(a_changed_envelope_starts_with_a_full_bucket),
        CHAIN_TEST(what_was_shaped_under_an_earlier_envelope_yields_to_all_that_is_on_time),
        CHAIN_TEST(the_first_node_counts_laps),
        CHAIN_TEST(one_byte_over_the_mtu_is_answered_in_ipv4),
        CHAIN_TEST(one_byte_over_the_mtu_is_answered_in_ipv6),
        CHAIN_TEST(each_flow_has_its_own_limit_on_answers),
    };

    return cmocka_run_group_tests_name("intake", tests, NULL, NULL);
}
