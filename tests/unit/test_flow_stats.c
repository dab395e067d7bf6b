// SPDX-License-Identifier: BSD-2-Clause
/* From single packets to a verdict. */
#include "tests/unit/unit.h"

#include "control/measure/stats/summary.h"
#include "control/measure/stats/verdict.h"

#define MS NS_PER_MS

static struct flow_stats new_stats(void)
{
    return (struct flow_stats){.earliest = 9 * MS, .latest = 11 * MS, .interval = 10 * MS};
}

/* Packets go one a millisecond. */
static void add(struct flow_stats *stats, uint32_t packets, uint32_t copies, ns_t latency)
{
    while (packets--)
        flow_stats_add(stats, &(struct sent_packet){.copies = copies, .handed = stats->sent * MS},
                       copies ? &latency : NULL);
}

TEST(the_ledger_tells_loss_from_duplicates_and_reordering)
{
    static const uint32_t arrivals[] = {0, 2, 1, 2, 5, 4, 77};
    struct sent_packets packets = {0};
    struct flow_stats stats = new_stats();
    const struct sent_packet *packet;

    for (int i = 0; i < 7; i++)
        sent_packets_add(&packets, i * MS);
    for (size_t i = 0; i < ARRAY_SIZE(arrivals); i++)
        sent_packets_arrive(&packets, arrivals[i], 1);
    assert_int_equal(packets.awaited, 2);
    while ((packet = sent_packets_settle(&packets, 4 * MS)))
        flow_stats_add(&stats, packet, NULL);
    assert_null(sent_packets_arrive(&packets, 3, 1));
    assert_non_null(sent_packets_arrive(&packets, 6, 1));
    while ((packet = sent_packets_settle(&packets, NS_NEVER)))
        flow_stats_add(&stats, packet, NULL);

    assert_int_equal(packets.awaited, 0);
    assert_int_equal(stats.sent, 7);
    assert_int_equal(stats.received, 6);
    assert_int_equal(stats.duplicates, 1);
    assert_int_equal(stats.reordered, 2);
    sent_packets_free(&packets);
    flow_stats_free(&stats);
}

TEST(memory_does_not_grow_with_the_run)
{
    const ns_t count = 200000;
    struct sent_packets packets = {0};
    struct flow_stats stats = {.interval = summary_interval(count * MS, 1)};
    const struct sent_packet *packet;

    for (ns_t i = 0; i < count; i++) {
        sent_packets_add(&packets, i * MS);
        if (i % 3)
            assert_int_equal(sent_packets_arrive(&packets, i, 1)->handed, i * MS);
        while ((packet = sent_packets_settle(&packets, (i - 1000) * MS)))
            flow_stats_add(&stats, packet, NULL);
    }
    assert_int_equal(packets.capacity, 1024);
    assert_in_range(stats.series.count, 190, 200);
    assert_int_equal(stats.outages.count, FLOW_STATS_MAX_OUTAGES);
    assert_int_equal(stats.outages.at[FLOW_STATS_MAX_OUTAGES - 1].packets, 1);
    sent_packets_free(&packets);
    flow_stats_free(&stats);
}

TEST(the_series_shows_when_packets_were_late_or_lost)
{
    struct flow_stats stats = new_stats();
    json_t *object = json_object();

    add(&stats, 9, 1, 10 * MS);
    add(&stats, 1, 1, 20 * MS);
    add(&stats, 12, 0, 0);
    add(&stats, 2, 1, 8 * MS);
    summary_add_latency(object, &stats);
    summary_add_curves(object, &stats, 1);

    AUTO_FREE char *series = json_dumps(json_object_get(object, "series"), JSON_COMPACT);

    assert_string_equal(series, "{\"interval_ns\":10000000,\"min_ns\":[10000000,null,8000000],"
                                "\"mean_ns\":[11000000,null,8000000],"
                                "\"max_ns\":[20000000,null,8000000],\"lost\":[0,10,2]}");
    assert_int_equal(stats.early, 2);
    assert_int_equal(stats.late, 1);
    /* One step of 10 ms in ten. The step across the loss is not between neighbours. */
    assert_int_equal(flow_stats_jitter(&stats), MS);
    json_decref(object);
    flow_stats_free(&stats);
}

TEST(one_packet_in_a_thousand_may_miss_but_none_be_lost_or_doubled)
{
    struct flow_stats stats = new_stats();

    assert_int_equal(verdict_of(&stats, 0), VERDICT_UNMEASURED);
    add(&stats, 499, 1, 9 * MS);
    add(&stats, 499, 1, 11 * MS);
    add(&stats, 1, 1, 11 * MS + 1);
    assert_int_equal(verdict_of(&stats, 0), VERDICT_MISSED);
    assert_string_equal(summary_share(99999, 100000).text, "99.99%");
    add(&stats, 1, 1, 10 * MS);
    assert_int_equal(verdict_of(&stats, 0), VERDICT_MET);
    add(&stats, 1, 0, 0);
    assert_int_equal(verdict_of(&stats, 0), VERDICT_MISSED);
    assert_int_equal(verdict_of(&stats, 1), VERDICT_CUT);
    add(&stats, 1, 2, 10 * MS);
    assert_int_equal(verdict_of(&stats, 1), VERDICT_MISSED);
    flow_stats_free(&stats);
}

TEST(packets_without_timestamps_prove_nothing)
{
    struct flow_stats stats = new_stats();

    add(&stats, 10, 1, 10 * MS);
    flow_stats_add(&stats, &(struct sent_packet){.copies = 1}, NULL);
    assert_int_equal(verdict_of(&stats, 0), VERDICT_UNMEASURED);
    flow_stats_free(&stats);
}

TEST(a_cut_explains_only_the_outage_that_it_began)
{
    struct problem problem = {0};
    struct hop first = {.link = 0}, second = {.link = 2};
    struct route routes[] = {{&first, 1}, {&second, 1}};
    struct placement single = {.latency = 10 * MS, .routes = routes, .route_count = 1};
    struct placement protected = {.latency = 10 * MS, .routes = routes, .route_count = 2};
    struct outage at_one = {990 * MS, 991 * MS}, at_two = {1990 * MS, 1991 * MS};
    cut_list cuts = {0};

    problem_add_node(&problem, (struct node){.name = xstrdup("a")});
    problem_add_node(&problem, (struct node){.name = xstrdup("b")});
    for (uint32_t i = 0; i < 4; i++)
        problem_add_link(&problem, (struct link){.from = i % 2, .to = !(i % 2)});

    vec_push(&cuts, (struct cut){1, 1000 * MS, 1002 * MS, NS_NEVER});
    assert_ptr_equal(verdict_find_cut(&problem, &single, &cuts, &at_one), &cuts.at[0]);
    assert_null(verdict_find_cut(&problem, &single, &cuts, &(struct outage){0, 500 * MS}));
    assert_null(verdict_find_cut(&problem, &single, &cuts, &at_two));
    assert_null(verdict_find_cut(&problem, &protected, &cuts, &at_one));

    vec_push(&cuts, (struct cut){2, 2000 * MS, 2002 * MS, NS_NEVER});
    assert_ptr_equal(verdict_find_cut(&problem, &protected, &cuts, &at_two), &cuts.at[1]);
    cuts.at[0].mended = 1500 * MS;
    assert_null(verdict_find_cut(&problem, &protected, &cuts, &at_two));
    vec_free(&cuts);
    problem_free(&problem);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_ledger_tells_loss_from_duplicates_and_reordering),
        cmocka_unit_test(memory_does_not_grow_with_the_run),
        cmocka_unit_test(the_series_shows_when_packets_were_late_or_lost),
        cmocka_unit_test(one_packet_in_a_thousand_may_miss_but_none_be_lost_or_doubled),
        cmocka_unit_test(packets_without_timestamps_prove_nothing),
        cmocka_unit_test(a_cut_explains_only_the_outage_that_it_began),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
