// SPDX-License-Identifier: BSD-2-Clause
/* From single packets to a verdict. */
#include "tests/unit/unit.h"

#include "control/measure/summary.h"
#include "control/measure/verdict.h"

#define MS NS_PER_MS

static struct tally new_tally(void)
{
    return (struct tally){.earliest = 9 * MS, .latest = 11 * MS, .interval = 10 * MS};
}

/* Packets go one a millisecond. */
static void add(struct tally *tally, uint32_t packets, uint32_t copies, ns_t latency)
{
    while (packets--)
        tally_add(tally, &(struct record){.copies = copies, .handed = tally->sent * MS},
                  copies ? &latency : NULL);
}

TEST(the_ledger_tells_loss_from_duplicates_and_reordering)
{
    static const uint32_t arrivals[] = {0, 2, 1, 2, 5, 4, 77};
    struct ledger ledger = {0};
    struct tally tally = new_tally();
    const struct record *record;

    for (int i = 0; i < 7; i++)
        ledger_add(&ledger, i * MS);
    for (size_t i = 0; i < ARRAY_SIZE(arrivals); i++)
        ledger_arrive(&ledger, arrivals[i], 1);
    assert_int_equal(ledger.awaited, 2);
    while ((record = ledger_settle(&ledger, 4 * MS)))
        tally_add(&tally, record, NULL);
    assert_null(ledger_arrive(&ledger, 3, 1));
    assert_non_null(ledger_arrive(&ledger, 6, 1));
    while ((record = ledger_settle(&ledger, NS_NEVER)))
        tally_add(&tally, record, NULL);

    assert_int_equal(ledger.awaited, 0);
    assert_int_equal(tally.sent, 7);
    assert_int_equal(tally.received, 6);
    assert_int_equal(tally.duplicates, 1);
    assert_int_equal(tally.reordered, 2);
    ledger_free(&ledger);
    tally_free(&tally);
}

TEST(memory_does_not_grow_with_the_run)
{
    const ns_t packets = 200000;
    struct ledger ledger = {0};
    struct tally tally = {.interval = summary_interval(packets * MS, 1)};
    const struct record *record;

    for (ns_t i = 0; i < packets; i++) {
        ledger_add(&ledger, i * MS);
        if (i % 3)
            assert_int_equal(ledger_arrive(&ledger, i, 1)->handed, i * MS);
        while ((record = ledger_settle(&ledger, (i - 1000) * MS)))
            tally_add(&tally, record, NULL);
    }
    assert_int_equal(ledger.capacity, 1024);
    assert_in_range(tally.series.count, 190, 200);
    assert_int_equal(tally.outages.count, TALLY_MAX_OUTAGES);
    assert_int_equal(tally.outages.at[TALLY_MAX_OUTAGES - 1].packets, 1);
    ledger_free(&ledger);
    tally_free(&tally);
}

TEST(the_series_shows_when_packets_were_late_or_lost)
{
    struct tally tally = new_tally();
    json_t *object = json_object();

    add(&tally, 9, 1, 10 * MS);
    add(&tally, 1, 1, 20 * MS);
    add(&tally, 12, 0, 0);
    add(&tally, 2, 1, 8 * MS);
    summary_add_latency(object, &tally);
    summary_add_curves(object, &tally, 1);

    AUTO_FREE char *series = json_dumps(json_object_get(object, "series"), JSON_COMPACT);

    assert_string_equal(series, "{\"interval_ns\":10000000,\"min_ns\":[10000000,null,8000000],"
                                "\"mean_ns\":[11000000,null,8000000],"
                                "\"max_ns\":[20000000,null,8000000],\"lost\":[0,10,2]}");
    assert_int_equal(tally.early, 2);
    assert_int_equal(tally.late, 1);
    /* One step of 10 ms in ten. The step across the loss is not between neighbours. */
    assert_int_equal(tally_jitter(&tally), MS);
    json_decref(object);
    tally_free(&tally);
}

TEST(one_packet_in_a_thousand_may_miss_but_none_be_lost_or_doubled)
{
    struct tally tally = new_tally();

    assert_int_equal(verdict_of(&tally, 0), VERDICT_UNMEASURED);
    add(&tally, 499, 1, 9 * MS);
    add(&tally, 499, 1, 11 * MS);
    add(&tally, 1, 1, 11 * MS + 1);
    assert_int_equal(verdict_of(&tally, 0), VERDICT_MISSED);
    assert_string_equal(summary_share(99999, 100000).text, "99.99%");
    add(&tally, 1, 1, 10 * MS);
    assert_int_equal(verdict_of(&tally, 0), VERDICT_MET);
    add(&tally, 1, 0, 0);
    assert_int_equal(verdict_of(&tally, 0), VERDICT_MISSED);
    assert_int_equal(verdict_of(&tally, 1), VERDICT_CUT);
    add(&tally, 1, 2, 10 * MS);
    assert_int_equal(verdict_of(&tally, 1), VERDICT_MISSED);
    tally_free(&tally);
}

TEST(packets_without_timestamps_prove_nothing)
{
    struct tally tally = new_tally();

    add(&tally, 10, 1, 10 * MS);
    tally_add(&tally, &(struct record){.copies = 1}, NULL);
    assert_int_equal(verdict_of(&tally, 0), VERDICT_UNMEASURED);
    tally_free(&tally);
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
