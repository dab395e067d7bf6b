// SPDX-License-Identifier: BSD-2-Clause
#include "tests/unit/unit.h"

#include <sys/param.h>

#include "control/measure/packets/envelope.h"
#include "control/measure/traffic/cross.h"
#include "lib/rng.h"

#define PACKETS 2000

/* Sends with late wake-ups, and now and then a long stall. */
static void send_all(struct envelope envelope, ns_t lateness, ns_t stall, ns_t *times)
{
    struct rng rng = {7};
    ns_t now = 0;

    for (int i = 0; i < PACKETS; i++) {
        if (envelope_due(&envelope) > now)
            now = envelope_due(&envelope) + rng_below(&rng, lateness + 1);
        now += rng_below(&rng, 100) ? 0 : stall;
        envelope_charge(&envelope, times[i] = now);
    }
}

TEST(no_interval_holds_more_than_the_bucket_allows)
{
    ns_t times[PACKETS];

    for (enum pattern pattern = PATTERN_STEADY; pattern <= PATTERN_BURST; pattern++)
        for (uint32_t burst = 1; burst <= 9; burst += 4) {
            struct envelope envelope = {1e6 / 3, burst, pattern, NS_PER_S};

            send_all(envelope, 100 * NS_PER_US, 7 * NS_PER_MS, times);
            for (int i = 0; i < PACKETS; i++)
                for (int k = i; k < PACKETS; k++)
                    assert_true(k - i + 1 <= burst + (times[k] - times[i]) / envelope.period);
        }
}

TEST(lateness_within_the_bucket_costs_no_rate)
{
    ns_t times[PACKETS];

    send_all((struct envelope){1600000, 3, PATTERN_STEADY, NS_PER_S}, NS_PER_MS, 0, times);
    for (int i = 0; i < PACKETS; i++)
        assert_in_range(times[i] - NS_PER_S - i * INT64_C(1600000), 0, NS_PER_MS);
}

TEST(bursts_are_whole_even_after_a_stall)
{
    struct envelope envelope = {1000, 3, PATTERN_BURST, 5000};
    const ns_t due[] = {5000, 5000, 5000, 8000, 20000, 20000, 23000, 23000, 23000, 26000};
    ns_t now = 0;

    for (size_t i = 0; i < ARRAY_SIZE(due); i++) {
        now = MAX(now, envelope_due(&envelope));
        assert_int_equal(now, due[i]);
        now = i == 3 ? 20000 : now;
        envelope_charge(&envelope, now);
    }
}

TEST(a_flow_sends_its_rate_for_the_duration)
{
    struct flow flow = {.packet = 0.008 * 1e6 / 8 + 1e-10, .rate = 5e6, .burst = 3};

    assert_int_equal(flow_packet_bytes(&flow), 1000);
    assert_int_equal(envelope_count(envelope_of(&flow).period, 10 * NS_PER_S), 6250);
    assert_int_equal(envelope_count(1e9 / 3, 10 * NS_PER_S), 30);
    assert_int_equal(envelope_count(60e9, NS_PER_S), 1);
    assert_int_equal(envelope_count(1, NS_NEVER), UINT32_MAX - 1);
}

TEST(cross_traffic_fills_slow_ports_first)
{
    const double demands[] = {70000, 100, 700, 70000};

    assert_float_equal(cross_fair_share(demands, 4, 4800), 2000, 0.001);
    assert_float_equal(cross_fair_share(demands, 4, 200), 50, 0.001);
    assert_true(cross_fair_share(demands, 4, 1e6) >= 70000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_interval_holds_more_than_the_bucket_allows),
        cmocka_unit_test(lateness_within_the_bucket_costs_no_rate),
        cmocka_unit_test(bursts_are_whole_even_after_a_stall),
        cmocka_unit_test(a_flow_sends_its_rate_for_the_duration),
        cmocka_unit_test(cross_traffic_fills_slow_ports_first),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
