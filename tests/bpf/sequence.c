// SPDX-License-Identifier: BSD-2-Clause
/* A flow's last node: each packet once, and in order. */
#include "tests/bpf/chain.h"

#include "lib/rng.h"
#include "tests/bpf/groups.h"

#define NOT_HELD (-1)

/* Returns the copy's release time from the start. */
static ns_t offer(uint32_t epoch, uint32_t sequence, uint8_t route, ns_t arrival, ns_t due)
{
    struct frame frame = frame_for_delivery(2, epoch, sequence, GLBF_REPLICATED, due - arrival);

    frame_tlv(&frame)->route = route;
    rig_set_clock(second, RIG_START + arrival);
    RUN(second, core, &frame);
    return rig_take_held(second, &frame) ? frame.tstamp - RIG_START : NOT_HELD;
}

/*
 * Packets are 10 us apart and the routes 0, 3 and 6 ms long, with errors of up to 100 us. The two
 * shorter ones are cut and mended at different times, and the numbers wrap.
 */
TEST(three_unequal_routes_deliver_once_and_in_order_across_cuts)
{
    enum {
        COUNT = 2000,
        LAG = 300
    };
    static ns_t released[COUNT];
    const uint32_t start = UINT32_MAX - COUNT / 2;
    const int cut[3][2] = {{200, 1100}, {400, 700}, {0, 0}};
    struct rng rng = {4};

    rig_add_egress(second, 1, 1, 3, MS);
    for (int tick = 0; tick < COUNT + 2 * LAG; tick++) {
        for (int route = 0; route < 3; route++) {
            int i = tick - route * LAG;

            if (i < 0 || i >= COUNT || (i >= cut[route][0] && i < cut[route][1]))
                continue;

            ns_t due = 8 * MS + i * 10 * US + rng_below(&rng, 100 * US);
            ns_t release = offer(1, start + i, route, tick * 10 * US, due);

            if (release != NOT_HELD) {
                assert_int_equal(released[i], 0);
                released[i] = release;
            }
        }
    }
    for (int i = 0; i < COUNT; i++) {
        assert_in_range(released[i] - i * 10 * US, 8 * MS, 8 * MS + 101 * US);
        assert_true(i == 0 || released[i] > released[i - 1]);
    }

    struct glbf_egress_state counts = rig_egress_state(second, 1);

    assert_int_equal(counts.route_packets[0], COUNT - 900);
    assert_int_equal(counts.route_packets[1], COUNT - 300);
    assert_int_equal(counts.route_packets[2], COUNT);
    assert_int_equal(counts.eliminated, 2 * COUNT - 1200);
    assert_int_equal(rig_all_drops(second), 0);
}

TEST(a_burst_that_arrives_backwards_leaves_forwards)
{
    ns_t later = NS_NEVER;

    rig_add_egress(second, 1, 1, 2, MS);
    assert_int_equal(offer(1, 0, 0, 0, MS), MS);
    for (uint32_t sequence = 20; sequence > 0; sequence--) {
        ns_t release = offer(1, sequence, 0, 0, 5 * MS - sequence * US);

        assert_in_range(release, 4 * MS, later - 1);
        later = release;
    }
}

/* As when a CPU on the way stalls with a share of the packets, and links then add errors. */
TEST(packets_that_fill_many_gaps_leave_in_order)
{
    enum {
        COUNT = 1000
    };
    static ns_t released[COUNT];
    struct rng rng = {7};

    rig_add_egress(second, 1, 1, 2, MS);
    for (int round = 0; round < 3; round++)
        for (int i = 0; i < COUNT; i++)
            if (!released[i] && (round == 2 || i == 0 || (i / 200 != 1 && rng_below(&rng, 2))))
                released[i] = offer(77, i, 0, 0, 100 * MS + i * MS + rng_below(&rng, 50 * MS));
    for (int i = 1; i < COUNT; i++) {
        assert_true(released[i] > released[i - 1]);
        assert_in_range(released[i] - i * MS, 100 * MS, 151 * MS);
    }
}

TEST(a_flows_first_packet_may_come_after_its_next_ones)
{
    rig_add_egress(second, 1, 1, 2, MS);
    for (uint32_t epoch = 31; epoch < 33; epoch++) {
        ns_t start = epoch * NS_PER_S;

        assert_int_equal(offer(epoch, 1, 0, start, start + 2 * MS), start + 2 * MS);
        assert_int_equal(offer(epoch, 2, 0, start, start + 9 * MS), start + 9 * MS);
        assert_int_equal(offer(epoch, 0, 0, start, start + 5 * MS), start + 2 * MS - 1);
    }
}

TEST(a_timer_that_is_made_late_leaves_swapped_packets_apart)
{
    rig_add_egress(second, 1, 1, 2, MS);
    second->datapath.node->timer_lateness = 5 * MS;
    for (uint32_t pair = 0; pair < 50; pair++) {
        ns_t after = offer(1, 2 * pair + 1, 0, 0, (pair + 1) * MS);

        assert_true(offer(1, 2 * pair, 0, 0, (pair + 1) * MS + 30 * US) < after);
    }
}

TEST(a_source_that_restarts_is_heard_at_once_and_old_copies_stay_out)
{
    rig_add_egress(second, 1, 1, 2, MS);
    assert_int_not_equal(offer(1, 500, 0, 0, MS), NOT_HELD);
    assert_int_not_equal(offer(2, 7, 0, 0, MS), NOT_HELD);
    assert_int_equal(offer(1, 500, 1, 0, MS), NOT_HELD);
    assert_int_not_equal(offer(1, 501, 1, 0, MS), NOT_HELD); /* lost on the other route */
    assert_int_not_equal(offer(2, 500, 0, 0, MS), NOT_HELD);
    assert_int_equal(offer(2, 7, 1, 0, MS), NOT_HELD);
    assert_int_equal(offer(1, 501, 0, 0, MS), NOT_HELD);
}

TEST(a_last_node_that_restarts_takes_any_number)
{
    for (uint32_t sequence = 1U << 31; sequence; sequence /= 256) {
        rig_remove(second, 1);
        rig_add_egress(second, 1, 1, 2, MS);
        assert_int_equal(offer(9, sequence, 0, 0, MS), MS);
        assert_int_equal(offer(9, sequence, 1, 0, MS), NOT_HELD);
    }
}

#define HISTORY (64 * GLBF_HISTORY_BLOCKS)
#define HOUR (3600 * NS_PER_S)

/* Whether packet n of the epoch is let through, at its own time, from a first node that counts
 * laps. */
static bool passes(uint32_t epoch, uint64_t n, uint8_t flags, ns_t arrival)
{
    struct frame frame = frame_for_delivery(2, epoch, n, flags, MS);

    frame_outer(&frame)->source.lap = htons(n >> GLBF_LAP_SHIFT);
    rig_set_clock(second, RIG_START + arrival);
    RUN(second, core, &frame);
    if (!rig_take_held(second, &frame))
        return false;
    assert_in_range(frame.tstamp - RIG_START - arrival, MS - US, MS + US);
    return true;
}

#define COPY_PASSES(epoch, n, arrival) passes(epoch, n, GLBF_REPLICATED, arrival)

TEST(copies_that_a_port_kept_stay_out_after_any_silence)
{
    rig_add_egress(second, 1, 1, 2, MS);
    for (uint32_t n = 0; n < 3 * HISTORY; n += 50)
        assert_true(COPY_PASSES(1, n, n * US));
    for (ns_t silence = NS_PER_S; silence < 1000 * HOUR; silence = 10 * silence)
        for (uint32_t n = 0; n < 3 * HISTORY; n += 1000)
            assert_false(COPY_PASSES(1, n, silence));
    assert_true(DROPS(second, STALE) > 0);
    assert_true(COPY_PASSES(1, 3 * HISTORY, 1000 * HOUR));
}

TEST(the_history_ends_where_a_block_is_reused)
{
    rig_add_egress(second, 1, 1, 2, MS);
    assert_true(COPY_PASSES(1, HISTORY + 5, 0));
    assert_false(COPY_PASSES(1, 63, 0));
    assert_int_equal(DROPS(second, STALE), 1);
    assert_false(COPY_PASSES(1, HISTORY + 5, 0));
    assert_int_not_equal(offer(1, 64, 1, 0, MS), NOT_HELD);
}

TEST(a_replica_may_return_after_any_number_of_packets)
{
    const uint64_t gaps[] = {1ULL << 30, 1ULL << 31, 3ULL << 30, 1ULL << 32, 1ULL << 40};
    uint64_t n = 100;
    ns_t now = 0;

    rig_add_egress(second, 1, 1, 2, MS);
    assert_true(COPY_PASSES(1, n, now));
    for (size_t i = 0; i < 2 * ARRAY_SIZE(gaps); i++) {
        uint64_t before = TAKE(n, n + gaps[i / 2]);

        /* Once the flow has gone on over one route meanwhile, and once nothing has arrived. */
        if (i % 2)
            assert_true(passes(1, n - 1, 0, now += MS));
        assert_true(COPY_PASSES(1, n, now += MS));
        assert_false(COPY_PASSES(1, n, now));
        assert_false(COPY_PASSES(1, before, now));
        assert_true(COPY_PASSES(1, ++n, now += MS));
    }
}

TEST(a_first_node_that_counts_no_laps_is_heard_after_a_long_outage)
{
    rig_add_egress(second, 1, 1, 2, MS);
    assert_int_equal(offer(1, 7, 0, 0, MS), MS);
    assert_int_equal(offer(1, 9 + (1U << 31), 0, HOUR, HOUR + MS), HOUR + MS);
    assert_int_equal(offer(1, 9 + (1U << 31), 1, HOUR, HOUR + MS), NOT_HELD);
}

TEST(copies_stay_out_however_often_the_first_node_has_restarted)
{
    rig_add_egress(second, 1, 1, 2, MS);
    for (uint32_t epoch = 101; epoch < 110; epoch++)
        assert_true(COPY_PASSES(epoch, epoch * 100, 0));
    for (uint32_t epoch = 101; epoch < 110; epoch++)
        assert_false(COPY_PASSES(epoch, epoch * 100, HOUR));
}

TEST(stuck_copies_of_unknown_epochs_do_not_displace_the_true_one_for_good)
{
    rig_add_egress(second, 1, 1, 2, MS);
    assert_true(COPY_PASSES(203, 0, 0));
    assert_true(COPY_PASSES(201, 0, 0));
    assert_true(COPY_PASSES(202, 0, 0));
    COPY_PASSES(203, 1, MS);
    for (uint32_t n = 2; n < 200; n++)
        assert_true(COPY_PASSES(203, n, 3 * NS_PER_S + n * MS));
}

int run_sequence_tests(void)
{
    const struct CMUnitTest tests[] = {
        CHAIN_TEST(three_unequal_routes_deliver_once_and_in_order_across_cuts),
        CHAIN_TEST(a_burst_that_arrives_backwards_leaves_forwards),
        CHAIN_TEST(packets_that_fill_many_gaps_leave_in_order),
        CHAIN_TEST(a_flows_first_packet_may_come_after_its_next_ones),
        CHAIN_TEST(a_timer_that_is_made_late_leaves_swapped_packets_apart),
        CHAIN_TEST(a_source_that_restarts_is_heard_at_once_and_old_copies_stay_out),
        CHAIN_TEST(a_last_node_that_restarts_takes_any_number),
        CHAIN_TEST(copies_that_a_port_kept_stay_out_after_any_silence),
        CHAIN_TEST(the_history_ends_where_a_block_is_reused),
        CHAIN_TEST(a_replica_may_return_after_any_number_of_packets),
        CHAIN_TEST(a_first_node_that_counts_no_laps_is_heard_after_a_long_outage),
        CHAIN_TEST(copies_stay_out_however_often_the_first_node_has_restarted),
        CHAIN_TEST(stuck_copies_of_unknown_epochs_do_not_displace_the_true_one_for_good),
    };

    return cmocka_run_group_tests_name("sequence", tests, NULL, NULL);
}
