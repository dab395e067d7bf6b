// SPDX-License-Identifier: BSD-2-Clause
/* The figures by which `lab run --compare` judges a network. */
#include "tests/unit/unit.h"

#include <sys/param.h>

#include "control/measure/comparison.h"
#include "control/measure/stats/windows.h"
#include "lib/rng.h"

#define MS NS_PER_MS
#define LOST (-1)
#define UNTIMED (-2)
#define WINDOW                                                                                     \
    {                                                                                              \
        .earliest = 20 * MS, .latest = 30 * MS                                                     \
    }

static void add(struct flow_stats *stats, uint32_t packets, ns_t latency)
{
    while (packets--)
        flow_stats_add(stats, &(struct sent_packet){.copies = latency != LOST},
                       latency < 0 ? NULL : &latency);
}

/* To the histogram's accuracy, for latencies within 40 ms of each other. */
static void assert_about(ns_t time, ns_t expected)
{
    assert_in_range(llabs(time - expected), 0, 200 * NS_PER_US);
}

TEST(a_window_leaves_out_the_far_packets_of_either_side)
{
    CLEANUP(flow_stats_free) struct flow_stats stats = WINDOW;

    add(&stats, 500, 10 * MS);
    add(&stats, 490, 11 * MS);
    add(&stats, 9, 2 * MS);
    add(&stats, 1, 40 * MS);
    assert_about(windows_narrowest(&stats, 990), 1 * MS);
    assert_about(windows_narrowest(&stats, 999), 9 * MS);
    assert_int_equal(windows_narrowest(&stats, 1000), 38 * MS);
}

TEST(a_lost_packet_is_in_no_window_and_an_untimed_one_is_not_counted)
{
    CLEANUP(flow_stats_free) struct flow_stats stats = WINDOW;

    assert_int_equal(windows_narrowest(&stats, 990), NS_NEVER);
    add(&stats, 989, 10 * MS);
    add(&stats, 1, 15 * MS);
    add(&stats, 500, UNTIMED);
    assert_about(windows_narrowest(&stats, 990), 0);
    add(&stats, 10, LOST);
    assert_int_equal(windows_narrowest(&stats, 990), 5 * MS);
    assert_int_equal(windows_narrowest(&stats, 999), NS_NEVER);
    add(&stats, 1, LOST);
    assert_int_equal(windows_narrowest(&stats, 990), NS_NEVER);
}

static int ascending(const void *a, const void *b)
{
    return (*(const ns_t *)a > *(const ns_t *)b) - (*(const ns_t *)a < *(const ns_t *)b);
}

TEST(windows_agree_with_sorting)
{
    struct rng rng = {1};

    for (size_t count = 1; count <= 30000; count = count * 3 + 1) {
        CLEANUP(flow_stats_free) struct flow_stats stats = WINDOW;
        AUTO_FREE ns_t *samples = xcalloc(count, sizeof(*samples));
        size_t needed = howmany(count * 99, 100);
        ns_t exact = NS_NEVER;

        for (size_t i = 0; i < count; i++) {
            samples[i] = (ns_t)(30 * MS * rng_unit(&rng) * rng_unit(&rng));
            add(&stats, 1, samples[i]);
        }
        qsort(samples, count, sizeof(*samples), ascending);
        for (size_t i = 0; i + needed <= count; i++)
            exact = MIN(exact, samples[i + needed - 1] - samples[i]);
        assert_about(windows_narrowest(&stats, 990), exact);
    }
}

TEST(the_best_delay_centres_the_largest_group_that_fits)
{
    CLEANUP(flow_stats_free) struct flow_stats stats = WINDOW;

    add(&stats, 300, 1 * MS);
    add(&stats, 400, 12 * MS);
    add(&stats, 200, 16 * MS);
    add(&stats, 100, 27 * MS);
    assert_about(windows_best_delay(&stats).delay, 11 * MS);
    assert_int_equal(windows_best_delay(&stats).in_window, 600);
}

TEST(no_delay_makes_a_packet_earlier_and_a_deadline_needs_none)
{
    CLEANUP(flow_stats_free) struct flow_stats late = WINDOW, deadline = {.latest = 30 * MS};

    add(&late, 900, 35 * MS);
    add(&late, 100, 29 * MS);
    assert_int_equal(windows_best_delay(&late).delay, 0);
    assert_int_equal(windows_best_delay(&late).in_window, 100);
    add(&deadline, 100, 3 * MS);
    assert_int_equal(windows_best_delay(&deadline).delay, 0);
    assert_int_equal(windows_best_delay(&deadline).in_window, 100);
}

TEST(each_listener_of_a_baseline_gets_its_own_delay_and_glbf_gets_none)
{
    CLEANUP(flow_stats_free) struct flow_stats near = WINDOW, far = WINDOW;
    struct outcome listeners[] = {{&near}, {&far}};
    struct flow_stream stream = {.listener_count = 2};
    struct measured_flow result = {.stream = &stream, .listeners = listeners};

    add(&near, 100, 1 * MS);
    add(&far, 50, 15 * MS);
    add(&far, 50, 17 * MS);

    struct score baseline = comparison_score(NETWORK_PRIORITIES, &result);
    struct score ours = comparison_score(NETWORK_GLBF, &result);

    assert_int_equal(baseline.verdict, VERDICT_MET);
    assert_int_equal(baseline.in_window, 200);
    assert_about(baseline.window_999, 2 * MS);
    assert_about(comparison_score_listener(NETWORK_PLAIN, &result, 0).extra_delay, 24 * MS);
    assert_about(comparison_score_listener(NETWORK_PLAIN, &result, 1).extra_delay, 9 * MS);
    assert_int_equal(ours.verdict, VERDICT_MISSED);
    assert_int_equal(ours.extra_delay, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_window_leaves_out_the_far_packets_of_either_side),
        cmocka_unit_test(a_lost_packet_is_in_no_window_and_an_untimed_one_is_not_counted),
        cmocka_unit_test(windows_agree_with_sorting),
        cmocka_unit_test(the_best_delay_centres_the_largest_group_that_fits),
        cmocka_unit_test(no_delay_makes_a_packet_earlier_and_a_deadline_needs_none),
        cmocka_unit_test(each_listener_of_a_baseline_gets_its_own_delay_and_glbf_gets_none),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
